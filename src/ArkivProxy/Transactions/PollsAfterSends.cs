using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Transactions;

/// <summary>
/// Has the nodes polled after an accepted send. A dev chain mines a block for each one, and its client expects to read
/// from that block at once. Where sends make no blocks, these polls grow rare however many sends come.
/// </summary>
internal sealed class PollsAfterSends(ProcessServices services, CancellationToken stop)
{
    /// <summary>A node may answer a send before it has mined it, so one poll is not enough. Each gets this long to show a block.</summary>
    private static readonly TimeSpan[] Waits =
    [
        TimeSpan.FromMilliseconds(15),
        TimeSpan.FromMilliseconds(50),
        TimeSpan.FromMilliseconds(150),
        TimeSpan.FromMilliseconds(50),
    ];

    /// <summary>Each series that finds no block adds this to the rest after the next.</summary>
    private static readonly TimeSpan RestStep = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan MaxRest = TimeSpan.FromSeconds(3);

    /// <summary>Set by a send since the last series started.</summary>
    private GroupTracker? _wanted;
    private int _isRunning;
    private TimeSpan _rest;

    /// <summary>Assumed of a lone node until a look after a send does not find it mined.</summary>
    private volatile bool _minesBeforeAnswering = true;

    /// <summary>Ends at once, unless the node is likely to have mined the send already. Then it ends when the head shows that.</summary>
    /// <param name="tracker">Null in a group without consensus, which has no head to move.</param>
    public ValueTask FollowAsync(GroupTracker? tracker, Hash32 transaction, Exchange exchange)
    {
        if (tracker is null)
        {
            return ValueTask.CompletedTask;
        }

        Request(tracker);
        var mayBeDevChain = _minesBeforeAnswering && tracker.Leader.Pollers is [{ IsMetered: false }];
        return mayBeDevChain ? AwaitLookAsync(tracker.Leader, transaction, exchange) : ValueTask.CompletedTask;
    }

    private async ValueTask AwaitLookAsync(GroupTracker leader, Hash32 transaction, Exchange exchange)
    {
        var view = await HeadWait.FreshViewAsync(leader, exchange);
        _minesBeforeAnswering = view.Chain is { } chain && exchange.Services.RecentBlocks.Includes(chain, transaction);
    }

    private void Request(GroupTracker tracker)
    {
        // Under a flood of sends nearly all of them end here, having written nothing.
        if (Volatile.Read(ref _wanted) == tracker)
        {
            return;
        }

        Interlocked.Exchange(ref _wanted, tracker);
        StartIfIdle();
    }

    private void StartIfIdle()
    {
        if (Interlocked.Exchange(ref _isRunning, 1) == 0)
        {
            services.Run("polls after sends", _ => RunAsync(), stop);
        }
    }

    private async Task RunAsync()
    {
        if (Interlocked.Exchange(ref _wanted, null) is { } tracker)
        {
            await PollAndRestAsync(tracker);
        }

        Interlocked.Exchange(ref _isRunning, 0);
        if (Volatile.Read(ref _wanted) is not null && !stop.IsCancellationRequested)
        {
            StartIfIdle();
        }
    }

    private async Task PollAndRestAsync(GroupTracker tracker)
    {
        if (await FindsBlockAsync(tracker))
        {
            _rest = TimeSpan.Zero;
            return;
        }

        await services.Clock.SleepAsync(_rest, stop);
        _rest = Clock.Min(_rest + RestStep, MaxRest);
    }

    private async Task<bool> FindsBlockAsync(GroupTracker tracker)
    {
        var leader = tracker.Leader;
        var before = leader.View.Chain?.Head;
        foreach (var wait in Waits)
        {
            tracker.RequestPoll();
            leader.RequestPoll();
            var view = await leader.WaitAsync(HasMoved, services.Clock.Now + wait, requestPolls: false);
            if (HasMoved(view))
            {
                _minesBeforeAnswering |= wait == Waits[0];
                return true;
            }
        }

        return false;

        bool HasMoved(GroupView view) => view.Chain?.Head != before;
    }
}
