using ArkivProxy.Calls;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;

namespace ArkivProxy.Transactions;

/// <summary>Chooses the query for a send.</summary>
internal sealed class SendPlanner(SentTransactions sends, PollsAfterSends polls)
{
    public Query Plan(Call call, Group group, ChainView? chain)
    {
        var kind = call.Submission!.Kind;
        if (kind == SendKind.Sync)
        {
            return new SyncSendQuery(call, group, chain, sends, polls);
        }

        if (kind == SendKind.Plain && group.Config.Strategy == Strategy.Multicall && !call.Exchange.IsBatch)
        {
            return new MulticallQuery(call, group, chain, sends, polls);
        }

        return new TrackedSendQuery(call, group, chain, sends, polls);
    }
}
