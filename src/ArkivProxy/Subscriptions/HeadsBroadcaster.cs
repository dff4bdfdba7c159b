using ArkivProxy.Fleet;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>Feeds the <c>newHeads</c> subscriptions of one group.</summary>
internal sealed class HeadsBroadcaster(Group group, BlockStream blocks, ProcessServices services)
    : BlockBroadcaster(group, blocks, services)
{
    protected override async Task<Delivery> PrepareEnteredAsync(BlockRef block)
    {
        var header = await Blocks.HeadEventAsync(block);
        return subscription =>
        {
            subscription.Send(header);
            return ValueTask.CompletedTask;
        };
    }

    /// <summary>Headers are not taken back: a reorg shows in the next one.</summary>
    protected override Task<Delivery> PrepareLeftAsync(BlockRef block) =>
        Task.FromResult<Delivery>(_ => ValueTask.CompletedTask);
}
