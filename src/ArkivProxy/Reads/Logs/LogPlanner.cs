using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Reads.Logs;

/// <summary>Pins the range of <c>eth_getLogs</c>, and refuses ranges that no node should be asked for.</summary>
internal static class LogPlanner
{
    public static readonly Reply Inverted = RpcErrors.Server("invalid block range params");

    private static readonly Reply BeyondHead = RpcErrors.Server("block range extends beyond current head block");

    public static CallPlan Plan(Call call, Group group, ChainView? chain, HeldLogsByGroup heldLogs)
    {
        if (LogRange.Read(call.Params[0], out var range) is { } problem)
        {
            return PlanUnreadable(call, group, chain, problem);
        }

        if (range.BlockHash is not null)
        {
            return new BlockHashLogQuery(call, group, chain, heldLogs[group], range);
        }

        if (RefuseWidth(range, group.Config.MaxBlockRange, chain) is { } tooWide)
        {
            return tooWide;
        }

        if (chain is null)
        {
            return PlanWithoutHead(call, group, range);
        }

        return PlanRange(call, group, chain, heldLogs[group], range);
    }

    /// <summary>Logs that the proxy puts together may be as large as one node's answer.</summary>
    public static int MaxAnswerBytes(Group group) =>
        group.Members.Select(member => member.Backend.Config.MaxResponseBytes).DefaultIfEmpty().Max();

    /// <summary>Applies <c>max_block_range</c>, in proxyd's words. Without a head, only numbers can be measured.</summary>
    public static Reply? RefuseWidth(LogRange range, long? limit, ChainView? chain)
    {
        if (limit is null || range.BlockHash is not null)
        {
            return null;
        }

        if (chain is null && range.To is null)
        {
            return RpcErrors.InvalidParams("toBlock must be specified when max_block_range is configured");
        }

        var defaultStart = new BlockTag(chain is null ? TagKind.Earliest : TagKind.Latest);
        var from = HeightOf(range.From ?? defaultStart, chain);
        var to = HeightOf(range.To.GetValueOrDefault(), chain);
        if (from is null || to is null)
        {
            return RpcErrors.InvalidParams(
                "block tags (latest/pending/safe/finalized) are not allowed when max_block_range is configured"
            );
        }

        return to - from > limit ? RpcErrors.InvalidParams($"block range greater than {limit} max") : null;
    }

    private static long? HeightOf(BlockTag tag, ChainView? chain) =>
        tag.Kind == TagKind.Pending ? chain?.Head + 1 : tag.Resolve(chain);

    private static CallPlan PlanUnreadable(Call call, Group group, ChainView? chain, string problem)
    {
        if (chain is not null)
        {
            return call.Params.IsObject ? RpcErrors.NonArrayParams : RpcErrors.InvalidArgument(0, problem);
        }

        // With nothing to pin and no limit to apply, the node may say what is wrong.
        if (group.Config.MaxBlockRange is null)
        {
            return new Query(call, group, chain);
        }

        return RpcErrors.InvalidParams($"invalid argument 0: {problem}");
    }

    private static CallPlan PlanWithoutHead(Call call, Group group, LogRange range)
    {
        if (group.Config.MaxBlockRange is null)
        {
            return new Query(call, group, chain: null);
        }

        if (range.ResolveFrom(chain: null) > range.ResolveTo(chain: null))
        {
            return Inverted;
        }

        return new Query(call, group, chain: null, range.Into(call));
    }

    private static CallPlan PlanRange(Call call, Group group, ChainView chain, HeldLogs held, LogRange range)
    {
        if (range.To?.Kind == TagKind.Pending && range.ResolveFrom(chain) is { } start && start <= chain.Head)
        {
            return new PendingLogQuery(call, group, chain, held, range, start);
        }

        if (range.ResolveFrom(chain) is not { } from || range.ResolveTo(chain) is not { } to)
        {
            return new PendingQuery(call, group, chain, range.Into(call));
        }

        // Nodes differ on an end below the head with no start: op-geth gives no logs, others an error.
        if (range.From is null && to < from)
        {
            return new PendingQuery(call, group, chain, range.Into(call));
        }

        if (from > to)
        {
            // A range that ends at "latest" becomes valid once the head reaches its start.
            var endsAtLatest = range.To.GetValueOrDefault().Kind == TagKind.Latest;
            return endsAtLatest ? CallPlan.Await(from, Inverted) : Inverted;
        }

        if (to > chain.Head)
        {
            return CallPlan.Await(to, BeyondHead);
        }

        return new LogQuery(call, group, chain, held, range, from, to);
    }
}
