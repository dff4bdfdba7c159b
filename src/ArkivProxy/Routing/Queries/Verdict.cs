using ArkivProxy.JsonRpc;

namespace ArkivProxy.Routing.Queries;

internal enum VerdictKind
{
    Accepted,

    /// <summary>The attempt brought no answer.</summary>
    Failed,

    /// <summary>This node cannot answer, through no fault of its own.</summary>
    Unable,

    /// <summary>The answer does not fit the chain view: the node has moved, or the view is about to.</summary>
    Stale,

    /// <summary>The same node can answer if it is asked in another way.</summary>
    Again,
}

/// <param name="Reply">Unless accepted: what the client gets if no node does better, or null if this must not be shown.</param>
internal readonly record struct Verdict(VerdictKind Kind, Reply? Reply)
{
    public static implicit operator Verdict(Reply reply) => new(VerdictKind.Accepted, reply);

    public static Verdict Failed(Reply fault) => new(VerdictKind.Failed, fault);

    public static Verdict Unable(Reply? reply) => new(VerdictKind.Unable, reply);

    public static Verdict Stale(Reply? reply = null) => new(VerdictKind.Stale, reply);

    public static Verdict Again(Reply reply) => new(VerdictKind.Again, reply);
}
