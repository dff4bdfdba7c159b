using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Reads;

/// <summary>Pins the range of <c>eth_getLogs</c>, and refuses those that no node should be asked for.</summary>
internal static class LogPlanner
{
    public static readonly Reply Inverted = RpcErrors.Server("invalid block range params");

    private static readonly Reply BeyondHead = RpcErrors.Server("block range extends beyond current head block");

    public static CallPlan Plan(Call call, Group group, ChainView? chain)
    {
        var limit = group.Config.MaxBlockRange;
        if (LogRange.Read(call.Params[0], out var range) is { } problem)
        {
            return chain is null
                    ? (
                        limit is null
                            ? new Query(call, group, chain)
                            : RpcErrors.InvalidParams($"invalid argument 0: {problem}")
                    )
                : call.Params.IsObject ? RpcErrors.NonArrayParams with { HttpStatus = 200 }
                : RpcErrors.InvalidArgument(0, problem);
        }

        if (range.BlockHash is { } hash)
        {
            return new HashQuery(call, group, chain, hash, range.Into(call));
        }

        if (RefuseWidth(range, limit, chain) is { } tooWide)
        {
            return tooWide;
        }

        var (from, to) = (range.From.GetValueOrDefault().Resolve(chain), range.To.GetValueOrDefault().Resolve(chain));
        if (chain is null)
        {
            return limit is null ? new Query(call, group, chain)
                : from > to ? Inverted
                : new Query(call, group, chain, range.Into(call));
        }

        // Nodes differ on an end below the head with no start: op-geth gives no logs, others an error.
        if (from is null || to is null || (range.From is null && to < from))
        {
            return new PendingQuery(call, group, chain, range.Into(call));
        }

        return from > to && range.To.GetValueOrDefault().Kind == TagKind.Latest ? CallPlan.Await(from.Value, Inverted)
            : from > to ? Inverted
            : to > chain.Head ? CallPlan.Await(to.Value, BeyondHead)
            : new LogQuery(call, group, chain, range, from.Value, to.Value);
    }

    /// <summary>Applies <c>max_block_range</c>, in proxyd's words. Without a head, only numbers can be measured.</summary>
    public static Reply? RefuseWidth(LogRange range, long? limit, ChainView? chain)
    {
        if (limit is null || range.BlockHash is not null)
        {
            return null;
        }

        var (from, to) = (
            Height(range.From ?? (chain is null ? new(TagKind.Earliest) : default)),
            Height(range.To.GetValueOrDefault())
        );
        return chain is null && range.To is null
                ? RpcErrors.InvalidParams("toBlock must be specified when max_block_range is configured")
            : from is null || to is null
                ? RpcErrors.InvalidParams(
                    "block tags (latest/pending/safe/finalized) are not allowed when max_block_range is configured"
                )
            : to - from > limit ? RpcErrors.InvalidParams($"block range greater than {limit} max")
            : null;

        long? Height(BlockTag tag) => tag.Kind == TagKind.Pending ? chain?.Head + 1 : tag.Resolve(chain);
    }
}
