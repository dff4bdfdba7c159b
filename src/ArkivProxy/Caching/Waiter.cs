using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Caching;

/// <summary>A read that waits for the answer to an equal one. The waiters of one read form a linked list.</summary>
internal sealed class Waiter(RequestScope scope, bool inAnothersBatch) : TaskCompletionSource<Reply>
{
    public RequestScope Scope => scope;

    /// <summary>The read that it waits for is part of another request's batch.</summary>
    public bool InAnothersBatch => inAnothersBatch;

    /// <summary>The read that it waits for has more time than its own request.</summary>
    public bool MayBeKeptTooLong { get; init; }

    public Waiter? Next { get; set; }
}
