using System.Collections.Immutable;
using ArkivProxy.Fleet;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>Walks one group's block stream for as long as anyone subscribes, and hands each block to all of them.</summary>
/// <param name="ofLogs">Logs and headers have a follower each, so that trouble with one never holds up the other.</param>
internal sealed class BlockBroadcaster(Group group, BlockStream blocks, bool ofLogs, ProcessServices services)
{
    private static readonly TimeSpan RetryPause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan GiveUpAfter = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan IdleCheck = TimeSpan.FromSeconds(1);

    private readonly Lock _lock = new();
    private volatile ImmutableHashSet<Subscription> _subscriptions = [];

    /// <summary>The last block that was handed out; null while nobody subscribes.</summary>
    private BlockRef? _cursor;
    private long? _chainId;

    public bool IsIdle => _subscriptions.IsEmpty;

    /// <summary>The subscription gets every block after the head of <paramref name="chain"/>.</summary>
    public void Add(Subscription subscription, ChainView chain)
    {
        lock (_lock)
        {
            subscription.Since = (chain.Epoch, chain.Head);
            _subscriptions = _subscriptions.Add(subscription);
            if (_cursor is null)
            {
                (_cursor, _chainId) = (chain.Branch.Tip, chain.ChainId);
                services.Run("follower", FollowAsync, CancellationToken.None);
            }
        }
    }

    public void Remove(Subscription subscription)
    {
        lock (_lock)
        {
            _subscriptions = _subscriptions.Remove(subscription);
        }
    }

    private async Task FollowAsync(CancellationToken stop)
    {
        TimeSpan? stuckSince = null;
        while (KeepsGoing())
        {
            var tracker = group.TrackChain();
            var (changed, view, from) = (tracker.Changed, tracker.View, _cursor);
            try
            {
                if (group.Removed.IsCancellationRequested || view.Chain?.IsOtherThan(_chainId) == true)
                {
                    throw new GapException(isFinal: true);
                }

                if (view.Chain is not { } chain || chain.Branch.Tip == from || !await AdvanceAsync(chain))
                {
                    await services.Clock.WaitAsync(changed, IdleCheck, stop);
                }

                stuckSince = null;
            }
            catch (GapException gap)
            {
                // An outage is no gap: what counts is the time for which nodes serve the head, yet not the blocks before it.
                stuckSince =
                    tracker.Leader.View.ServesHead && _cursor == from ? stuckSince ?? services.Clock.Now : null;
                if (gap.IsFinal || services.Clock.Now - stuckSince >= GiveUpAfter)
                {
                    DropAll();
                }

                await services.Clock.SleepAsync(RetryPause, stop);
            }
        }
    }

    private bool KeepsGoing()
    {
        lock (_lock)
        {
            _cursor = IsIdle ? null : _cursor;
            return _cursor is not null;
        }
    }

    private void DropAll()
    {
        ImmutableHashSet<Subscription> dropped;
        lock (_lock)
        {
            var chain = group.TrackChain().View.Chain;
            (dropped, _subscriptions, _cursor, _chainId) = (
                _subscriptions,
                [],
                chain?.Branch.Tip ?? _cursor,
                chain?.ChainId
            );
        }

        foreach (var subscription in dropped)
        {
            subscription.Abandon();
        }
    }

    private async Task<bool> AdvanceAsync(ChainView chain)
    {
        var (fork, changes) = await blocks.PathAsync(_cursor!.Value, chain);

        // What is left goes out whole or not at all, as the cursor cannot stand in the middle of it.
        var left = changes.FindAll(change => change.IsRemoved);
        foreach (
            var step in changes[left.Count..]
                .Chunk(BlockStream.FetchedTogether)
                .Prepend([.. left])
                .Where(step => step.Length > 0)
        )
        {
            var headers = await Task.WhenAll(
                step.Where(change => !ofLogs && !change.IsRemoved).Select(blocks.HeaderAsync)
            );
            var logs = await Task.WhenAll(step.Where(_ => ofLogs).Select(blocks.LogsAsync));

            // An event is sent only while calls can see its block.
            if (group.TrackChain().View.Chain?.Epoch != chain.Epoch)
            {
                return true;
            }

            foreach (var subscription in _subscriptions)
            {
                Hand(subscription, step, chain, headers, logs);
            }

            _cursor = step[0].IsRemoved ? fork : step[^1].Block;
        }

        return changes.Count > 0;
    }

    private static void Hand(
        Subscription subscription,
        BlockChange[] step,
        ChainView chain,
        Header[] headers,
        BlockLog[]?[] logs
    )
    {
        for (var i = 0; i < step.Length; i++)
        {
            var (block, isRemoved) = step[i];
            if (!isRemoved && chain.Epoch == subscription.Since.Epoch && block.Number <= subscription.Since.Head)
            {
                continue;
            }

            if (subscription.Logs is not { } matcher)
            {
                if (!isRemoved)
                {
                    subscription.Send(headers[i].Block);
                }

                continue;
            }

            // Logs that cannot be taken back matter only to one who was given them.
            if (logs[i] is null && block.Number > subscription.Since.Head)
            {
                subscription.Abandon();
                return;
            }

            foreach (var log in matcher.Covers(block.Number) ? logs[i] ?? [] : [])
            {
                if (matcher.Matches(log))
                {
                    subscription.Send(isRemoved ? log.Removed : log.Text);
                }
            }
        }
    }
}
