using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>
/// The traces of a range of the head's chain. It is never split, as its <c>after</c> and <c>count</c> span the whole range.
/// </summary>
internal sealed class TraceRangeQuery : Query
{
    private TraceRangeQuery(Call call, Group group, ChainView chain, LogRange pinned, long to)
        : base(call, group, chain, pinned.Into(call))
    {
        PinTo(to);
        CacheLifetime = pinned.From is null ? CacheLifetime.None : CacheLifetime.WhileCanonical;
    }

    public static CallPlan Plan(Call call, Group group, ChainView chain)
    {
        if (LogRange.Read(call.Params[0], out var range) is { } problem)
        {
            return RpcErrors.InvalidArgument(0, problem);
        }

        // Nodes differ on where a range without a start begins, so that is left to them.
        var from = range.From?.Resolve(chain);
        var startHasNoNumber = range.From is not null && from is null;
        if (range.ResolveTo(chain) is not { } to || startHasNoNumber || range.BlockHash is not null)
        {
            return new PendingQuery(call, group, chain, range.Into(call));
        }

        var highest = Math.Max(from ?? 0, to);
        if (highest > chain.Head)
        {
            return CallPlan.Await(highest, call.Method.WithoutBlock(highest, chain.Head));
        }

        var pinned = range with { From = from is null ? null : BlockTag.Of(from.Value), To = BlockTag.Of(to) };
        return new TraceRangeQuery(call, group, chain, pinned, to);
    }

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (AnswerBlock.MayBeIncomplete(reply, Call.Method))
        {
            CacheLifetime = CacheLifetime.None;
        }

        if (reply.IsError)
        {
            return ValueTask.FromResult(JudgeError(reply));
        }

        return ConfirmAsync(member, reply, Block);
    }
}
