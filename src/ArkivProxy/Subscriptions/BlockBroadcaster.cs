using System.Collections.Immutable;
using ArkivProxy.Fleet;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// Walks one group's block stream for as long as anyone subscribes, and hands each block to all of them. Headers and
/// logs have a broadcaster each, so that trouble with one never holds up the other.
/// </summary>
internal abstract class BlockBroadcaster(Group group, BlockStream blocks, ProcessServices services)
{
    private static readonly TimeSpan RetryPause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan IdleCheckPeriod = TimeSpan.FromSeconds(1);

    private readonly Lock _lock = new();
    private volatile ImmutableHashSet<Subscription> _subscriptions = [];

    /// <summary>The last block that was handed out; null while nobody subscribes.</summary>
    private BlockRef? _cursor;
    private long? _chainId;

    /// <summary>Sends one subscription its events of one block.</summary>
    protected delegate ValueTask Delivery(Subscription subscription);

    public bool IsIdle => _subscriptions.IsEmpty;

    protected BlockStream Blocks => blocks;

    /// <summary>The subscription gets every block after the head of <paramref name="chain"/>.</summary>
    public void Add(Subscription subscription, ChainView chain)
    {
        lock (_lock)
        {
            subscription.StartAfterHeadOf(chain);
            _subscriptions = _subscriptions.Add(subscription);
            if (_cursor is null)
            {
                _cursor = chain.Branch.Tip;
                _chainId = chain.ChainId;
                services.Run("broadcaster", FollowAsync, CancellationToken.None);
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

    /// <summary>Fetches what subscribers are told of a block that the chain has gained.</summary>
    protected abstract Task<Delivery> PrepareEnteredAsync(BlockRef block);

    /// <summary>Fetches what subscribers are told of a block that a reorg has taken.</summary>
    protected abstract Task<Delivery> PrepareLeftAsync(BlockRef block);

    private async Task FollowAsync(CancellationToken stop)
    {
        var clock = services.Clock;
        TimeSpan? stuckSince = null;
        while (!StopIfIdle())
        {
            var tracker = blocks.TrackChain();
            var changed = tracker.Changed;
            var cursorBefore = _cursor;
            try
            {
                if (!await TryAdvanceAsync(tracker.View.Chain))
                {
                    await clock.WaitAsync(changed, IdleCheckPeriod, stop);
                }

                stuckSince = null;
            }
            catch (GapException gap)
            {
                // An outage is no gap. What counts is the time for which nodes serve the head, yet not a block before it.
                var isStuck = tracker.Leader.View.ServesHead && _cursor == cursorBefore;
                stuckSince = isStuck ? stuckSince ?? clock.Now : null;
                if (gap.Kind == GapKind.Final || clock.Now - stuckSince >= BlockStream.GiveUpAfter)
                {
                    AbandonAll();
                }

                await clock.SleepAsync(RetryPause, stop);
            }
        }
    }

    private bool StopIfIdle()
    {
        lock (_lock)
        {
            if (IsIdle)
            {
                _cursor = null;
            }

            return _cursor is null;
        }
    }

    private void AbandonAll()
    {
        ImmutableHashSet<Subscription> abandoned;
        lock (_lock)
        {
            abandoned = _subscriptions;
            _subscriptions = [];

            // Whoever subscribes before the walk has stopped starts from the head.
            var chain = blocks.TrackChain().View.Chain;
            _cursor = chain?.Branch.Tip ?? _cursor;
            _chainId = chain?.ChainId;
        }

        foreach (var subscription in abandoned)
        {
            subscription.Abandon();
        }
    }

    /// <summary>False if there is nothing to do until the view changes.</summary>
    private async Task<bool> TryAdvanceAsync(ChainView? chain)
    {
        if (group.Removed.IsCancellationRequested || chain?.IsOtherThan(_chainId) == true)
        {
            throw new GapException(GapKind.Final);
        }

        if (chain is null || chain.Branch.Tip == _cursor)
        {
            return false;
        }

        var path = await blocks.PathAsync(_cursor!.Value, chain);
        if (await TryLeaveAsync(path, chain))
        {
            await EnterAsync(path.Entered, chain);
        }

        return !path.IsEmpty;
    }

    /// <summary>Lost blocks go out all or none, as the cursor cannot stand among them. False after another reorg.</summary>
    private async Task<bool> TryLeaveAsync(BlockPath path, ChainView chain)
    {
        var deliveries = await Task.WhenAll(path.Left.Select(PrepareLeftAsync));
        if (HasReorgedSince(chain))
        {
            return false;
        }

        foreach (var subscription in _subscriptions)
        {
            foreach (var deliver in deliveries)
            {
                await deliver(subscription);
            }
        }

        _cursor = path.Fork;
        return true;
    }

    private async Task EnterAsync(List<BlockRef> entered, ChainView chain)
    {
        foreach (var together in entered.Chunk(BlockStream.FetchedTogether))
        {
            var preparations = Array.ConvertAll(together, PrepareEnteredAsync);
            foreach (var (block, preparation) in together.Zip(preparations))
            {
                var deliver = await preparation;

                // An event is sent only while calls can see its block.
                if (HasReorgedSince(chain))
                {
                    return;
                }

                foreach (var subscription in _subscriptions)
                {
                    var beganAfterIt = chain.Epoch == subscription.StartEpoch && block.Number <= subscription.StartHead;
                    if (!beganAfterIt)
                    {
                        await deliver(subscription);
                    }
                }

                _cursor = block;
            }
        }
    }

    private bool HasReorgedSince(ChainView chain) => blocks.TrackChain().View.Chain?.Epoch != chain.Epoch;
}
