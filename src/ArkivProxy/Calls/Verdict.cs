using ArkivProxy.JsonRpc;

namespace ArkivProxy.Calls;

/// <summary>A query's judgement of one attempt.</summary>
/// <param name="Reply">
/// Unless accepted: what the client gets if no node does better, or null if this answer must not be shown.
/// </param>
internal readonly record struct Verdict(VerdictKind Kind, Reply? Reply)
{
    public static implicit operator Verdict(Reply reply) => new(VerdictKind.Accepted, reply);

    public static Verdict Failed(Reply fault) => new(VerdictKind.Failed, fault);

    public static Verdict Unable(Reply? reply) => new(VerdictKind.Unable, reply);

    public static Verdict Stale(Reply? reply = null) => new(VerdictKind.Stale, reply);

    public static Verdict Again(Reply reply) => new(VerdictKind.Again, reply);

    public static Verdict Incomplete(Reply error) => new(VerdictKind.Incomplete, error);

    public static Verdict Unexplained(Reply error) => new(VerdictKind.Unexplained, error);
}
