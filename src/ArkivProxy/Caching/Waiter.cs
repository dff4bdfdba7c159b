using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Caching;

internal sealed class Waiter(RequestScope scope, bool inAnothersBatch) : TaskCompletionSource<Reply>
{
    public RequestScope Scope => scope;

    public bool InAnothersBatch => inAnothersBatch;

    public Waiter? Next { get; set; }
}
