using ArkivProxy.Fleet;
using ArkivProxy.Reads.Logs;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>Feeds the <c>logs</c> subscriptions of one group.</summary>
internal sealed class LogsBroadcaster(Group group, BlockStream blocks, ProcessServices services)
    : BlockBroadcaster(group, blocks, services)
{
    protected override async Task<Delivery> PrepareEnteredAsync(BlockRef block)
    {
        var logs = await Blocks.LogsAsync(block, wanted: null);
        return subscription => SendAsync(subscription, block, logs);
    }

    protected override async Task<Delivery> PrepareLeftAsync(BlockRef block)
    {
        var removed = (await Blocks.LogsOfLostAsync(block, wanted: null))?.AsRemoved();
        return subscription =>
        {
            // Logs that cannot be taken back matter only to one who was given them.
            if (removed is null && block.Number > subscription.StartHead)
            {
                subscription.Abandon();
            }

            return SendAsync(subscription, block, removed ?? BlockLogs.None);
        };
    }

    private async ValueTask SendAsync(Subscription subscription, BlockRef block, BlockLogs logs)
    {
        var criteria = subscription.Logs!;
        if (criteria.Covers(block.Number))
        {
            var matches = await Blocks.MatchAsync(logs, criteria);
            matches.ForEach(subscription.Send);
        }
    }
}
