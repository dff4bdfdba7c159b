using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls.History;

/// <summary>Reads nodes' own statements of how far back their data goes: <c>eth_capabilities</c>.</summary>
internal static class Capabilities
{
    private static readonly TimeSpan RefreshPeriod = TimeSpan.FromSeconds(10);

    /// <summary>A node may gain the method, or fetch history that it lacked, without a restart that the proxy notices.</summary>
    private static readonly TimeSpan KnowledgeTtl = TimeSpan.FromMinutes(10);

    /// <summary>Asks the nodes that are due, and forgets what probes found long ago. Metered nodes are asked only on demand.</summary>
    public static void Tend(CallServices services)
    {
        var now = services.Clock.Now;
        var statuses = services
            .Router.Groups.Values.Where(group => group.Consensus is { IsOpNodes: false })
            .SelectMany(group => group.View.Statuses);
        foreach (var status in statuses)
        {
            var history = status.Member.Backend.Traits.History;
            if (status.Answers && !status.Member.Backend.Config.IsMetered && IsDue(history, now))
            {
                _ = StartAsync(status.Member, services);
            }

            foreach (var kind in Enum.GetValues<HistoryKind>())
            {
                if (now - history[kind].LearnedAt > KnowledgeTtl)
                {
                    history[kind].Forget();
                }
            }
        }
    }

    /// <summary>Waits briefly for the first statement of each node of a group, so that no call is routed without it.</summary>
    public static async ValueTask AwaitFirstAsync(Group group, Exchange exchange)
    {
        List<Task>? calls = null;
        foreach (var status in group.View.Statuses)
        {
            var history = status.Member.Backend.Traits.History;
            var call = history.CapabilitiesCall;
            var isFresh = exchange.Services.Clock.Now - history.CapabilitiesAskedAt < group.Config.HeadWait;
            var isWorthWaiting = call is null || (!call.IsCompleted && isFresh);
            if (status.InPool && history.HasCapabilities is null && isWorthWaiting)
            {
                calls ??= [];
                calls.Add(call ?? StartAsync(status.Member, exchange.Services));
            }
        }

        if (calls is not null)
        {
            await exchange.Services.Clock.WaitAsync(Task.WhenAll(calls), group.Config.HeadWait);
        }
    }

    /// <summary>Asks one node now. False if it did not answer.</summary>
    public static async Task<bool> AskAsync(Member member, CallServices services)
    {
        var history = member.Backend.Traits.History;
        var askedAt = services.Clock.Now;
        history.CapabilitiesAskedAt = askedAt;
        var reply = await new NodeRpc(services.Nodes, member).CallAsync("eth_capabilities");
        var hasFailed = reply.Fault != Fault.None && !NodeErrors.IsMethodRefusedByGateway(reply);
        if (hasFailed || NodeErrors.IsThrottling(reply))
        {
            return false;
        }

        Read(reply.Success, history, askedAt);
        return true;
    }

    /// <summary>Takes what a node's answer states into its history. The result is absent if the node gave an error.</summary>
    public static void Read(Json result, NodeHistory history, TimeSpan askedAt)
    {
        Note(history[HistoryKind.State], result["state"u8], askedAt);
        Note(history[HistoryKind.Logs], result["logs"u8], askedAt);
        Note(history[HistoryKind.Receipts], result["receipts"u8], askedAt);
        Note(history[HistoryKind.Transactions], result["tx"u8], askedAt);
        history.HasCapabilities = result.IsObject;
    }

    private static Task<bool> StartAsync(Member member, CallServices services)
    {
        var call = AskAsync(member, services);
        member.Backend.Traits.History.CapabilitiesCall = call;
        return call;
    }

    private static bool IsDue(NodeHistory history, TimeSpan now)
    {
        if (history.CapabilitiesCall is not { } last)
        {
            return true;
        }

        var period = history.HasCapabilities == false ? KnowledgeTtl : RefreshPeriod;
        return last.IsCompleted && now - history.CapabilitiesAskedAt >= period;
    }

    private static void Note(HistoryRecord record, Json statement, TimeSpan askedAt)
    {
        if (statement["disabled"u8].IsTrue)
        {
            record.SetStated(HistoryRecord.KeepsNone, askedAt);
        }
        else if (statement["oldestBlock"u8].Natural is { } oldest)
        {
            record.SetStated(oldest, askedAt);
        }
        else if (record.IsStated)
        {
            record.Forget();
        }
    }
}
