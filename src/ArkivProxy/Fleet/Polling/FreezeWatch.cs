using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet.Polling;

/// <summary>
/// Finds a node that has frozen: its poll is overdue while other nodes answer theirs. If none does, the trouble may be
/// the proxy's own, and no node is better than another.
/// </summary>
internal sealed class FreezeWatch(NodePoller node, GroupTracker tracker, Clock clock)
{
    private static readonly TimeSpan AskOthersAfter = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan FreezeAfter = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan RecheckPeriod = TimeSpan.FromMilliseconds(100);

    private bool _hasFrozenIt;

    private Backend Backend => node.Member.Backend;

    private IEnumerable<NodePoller> Others =>
        tracker.Coordinator.NodesOnChainOf(tracker).Where(other => other.Member.Backend != Backend);

    /// <summary>Ends when the poll does, or when the node is frozen.</summary>
    public async Task WatchAsync(Task poll)
    {
        if (Backend.IsFrozen || await clock.WaitAsync(poll, AskOthersAfter))
        {
            return;
        }

        var askedAt = clock.Now;
        tracker.Coordinator.Update(tracker.Fallbacks.WatchForAWhile);
        foreach (var other in Others)
        {
            other.RequestPoll();
        }

        var pause = FreezeAfter - AskOthersAfter;
        while (!await clock.WaitAsync(poll, pause))
        {
            if (Others.Any(other => other.Answers && !other.WasLastPollThrottled && other.PolledAt >= askedAt))
            {
                _hasFrozenIt = true;
                tracker.Coordinator.Update(Backend.Freeze);
                return;
            }

            pause = RecheckPeriod;
        }
    }

    /// <summary>A poll has ended in something other than a timeout.</summary>
    public void Thaw()
    {
        _hasFrozenIt = false;
        Backend.Thaw();
    }

    /// <summary>No more polls will come that could thaw the node, and other groups may still use it.</summary>
    public void StopWatching()
    {
        if (_hasFrozenIt)
        {
            Thaw();
        }
    }
}
