using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet.Polling;

/// <summary>Finds out whether a node has the flashblocks feed. Its pending block then has a zero state root.</summary>
internal sealed class FlashblockDetector(NodeRpc rpc, Clock clock)
{
    /// <summary>Between a sealed block and the next flashblock, a node with the feed shows its latest block as pending.</summary>
    private const int MissesToLoseFeed = 3;

    /// <summary>Longer than that gap.</summary>
    private static readonly TimeSpan RecheckDelay = TimeSpan.FromMilliseconds(300);

    private volatile int _misses = MissesToLoseFeed;

    private bool HasFeed => _misses < MissesToLoseFeed;

    /// <summary>Asks the node only if the group shows preconfirmations.</summary>
    public async Task<bool> DetectAsync(GroupConfig group)
    {
        if (!group.Preconfirmations)
        {
            return false;
        }

        var pending = await AskPendingAsync();
        if (IsFlashblock(pending))
        {
            _misses = 0;
        }
        else if (HasFeed && !PollReplies.IsThrottled(pending))
        {
            _misses++;
            _ = RecheckAsync();
        }

        return HasFeed;
    }

    private static bool IsFlashblock(Reply pending) => pending.Success["stateRoot"u8].Hash == default(Hash32);

    /// <summary>Polls may come once for each block, and so fall into the gap every time.</summary>
    private async Task RecheckAsync()
    {
        await clock.SleepAsync(RecheckDelay);
        if (IsFlashblock(await AskPendingAsync()))
        {
            _misses = 0;
        }
    }

    private Task<Reply> AskPendingAsync() => rpc.CallAsync("eth_getBlockByNumber", "pending", false);
}
