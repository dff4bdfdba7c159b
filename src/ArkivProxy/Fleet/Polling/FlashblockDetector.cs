using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet.Polling;

/// <summary>Finds out whether a node has the flashblocks feed. Its pending block then has a zero state root.</summary>
internal sealed class FlashblockDetector(NodeRpc rpc)
{
    /// <summary>Between a sealed block and the next flashblock, a node with the feed shows its latest block as pending.</summary>
    private const int MissesToLoseFeed = 3;

    private int _misses = MissesToLoseFeed;

    /// <summary>Asks the node only if the group shows preconfirmations.</summary>
    public async Task<bool> DetectAsync(GroupConfig group)
    {
        if (!group.Preconfirmations)
        {
            return false;
        }

        var pending = await rpc.CallAsync("eth_getBlockByNumber", "pending", false);
        if (pending.Success["stateRoot"u8].Hash == default(Hash32))
        {
            _misses = 0;
        }
        else if (!PollReplies.IsThrottled(pending))
        {
            _misses = Math.Min(_misses + 1, MissesToLoseFeed);
        }

        return _misses < MissesToLoseFeed;
    }
}
