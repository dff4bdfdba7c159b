using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Calls;

/// <summary>
/// A call that changes a dev chain at once: it mines, rewinds, or sets state under a block's unchanged hash. The
/// caller's next read must see that, so the proxy polls, and drops what it has stored, before it answers.
/// </summary>
/// <param name="forgetSends">Stops vouching for sent transactions, which the call may have dropped or undone.</param>
internal sealed class DevControlQuery(Call call, Group group, ChainView? chain, Action forgetSends)
    : Query(call, group, chain)
{
    /// <summary>Above the time after which the head follows nodes that have all gone back.</summary>
    private static readonly TimeSpan MaxWait = TimeSpan.FromSeconds(5);

    public override async ValueTask<Reply> FetchAsync()
    {
        // The node may just have been rewound, and this may be the call that moves it on.
        Need = NoBlock;
        var reply = await base.FetchAsync();

        // Hardhat mines a transaction that reverts, and answers with the revert.
        var isSend = Call.Method.Tier == Tier.Write;
        var isRefused = reply.IsError && reply.ReplySource != ReplySource.Proxy;
        if (isRefused && !(isSend && NodeErrors.IsRevert(reply)))
        {
            return reply;
        }

        var router = Call.Exchange.Services.Router;
        if ((Group.Consensus ?? router.MainGroup.Consensus) is { } tracker)
        {
            // A send cannot rewind the chain, and may be to a real one.
            if (!isSend)
            {
                tracker.Leader.ExpectRewind();
            }

            await CatchUpAsync(tracker.Leader, isSend ? tracker.Config.HeadWait : MaxWait);
        }

        // A send changes state only by a new block, which the cache follows by itself.
        if (!isSend)
        {
            forgetSends();
            foreach (var other in router.Groups.Values)
            {
                other.MarkAsDevChain();
            }
        }

        return reply;
    }

    private async ValueTask CatchUpAsync(GroupTracker tracker, TimeSpan maxWait)
    {
        var askedAt = Call.Exchange.Services.Clock.Now;
        var deadline = Clock.Min(askedAt + maxWait, Call.Exchange.Deadline);
        await tracker.WaitAsync(view => view.PolledSince >= askedAt && view.ServesHead, deadline, requestPolls: true);
    }
}
