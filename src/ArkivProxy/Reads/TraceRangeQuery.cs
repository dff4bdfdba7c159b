using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>The traces of a range of the head's chain. It is never split, as its <c>after</c> and <c>count</c> span the whole range.</summary>
internal sealed class TraceRangeQuery : Query
{
    private TraceRangeQuery(Call call, Group group, ChainView chain, LogRange pinned, long to)
        : base(call, group, chain, pinned.Into(call)) =>
        (Need, Block, CacheLifetime) = (
            to,
            to,
            pinned.From is null ? CacheLifetime.None : CacheLifetime.WhileCanonical
        );

    public static CallPlan Plan(Call call, Group group, ChainView chain)
    {
        if (LogRange.Read(call.Params[0], out var range) is { } problem)
        {
            return RpcErrors.InvalidArgument(0, problem);
        }

        // Nodes differ on where a range without a start begins, so that is left to them.
        var (from, to) = (range.From?.Resolve(chain), range.To.GetValueOrDefault().Resolve(chain));
        return to is null || range.BlockHash is not null || (from is null && range.From is not null)
                ? new PendingQuery(call, group, chain, range.Into(call))
            : Math.Max(from ?? 0, to.Value) is var highest && highest > chain.Head
                ? CallPlan.Await(highest, call.Method.WithoutBlock(highest, chain.Head))
            : new TraceRangeQuery(
                call,
                group,
                chain,
                range with
                {
                    From = from is null ? null : BlockTag.Of(from.Value),
                    To = BlockTag.Of(to.Value),
                },
                to.Value
            );
    }

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        CacheLifetime = AnswerBlock.MayBeIncomplete(reply, Call.Method) ? CacheLifetime.None : CacheLifetime;
        return reply.IsError ? new(JudgeError(reply)) : ConfirmAsync(member, reply, Block);
    }
}
