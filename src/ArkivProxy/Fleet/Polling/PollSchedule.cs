using ArkivProxy.Primitives;

namespace ArkivProxy.Fleet.Polling;

/// <summary>
/// When one node is polled: each interval, when it announces a block, and when a call asks for a look. Any thread may
/// ask for a look; everything else is for the poller's loop.
/// </summary>
internal sealed class PollSchedule
{
    /// <summary>Calls get a burst of looks, then one each <see cref="LookSpacing"/>.</summary>
    private const int LookBurst = 20;

    private static readonly TimeSpan LookSpacing = TimeSpan.FromMilliseconds(50);
    private static readonly TimeSpan MinSpacing = TimeSpan.FromMilliseconds(5);
    private static readonly TimeSpan FailingSpacing = TimeSpan.FromMilliseconds(200);
    private static readonly TimeSpan LongAgo = TimeSpan.MinValue / 2;

    private readonly Signal _changed = new();
    private int _lookWanted;
    private int _blockAnnounced;
    private TimeSpan _lastScheduled = LongAgo;
    private TimeSpan _lastStarted = LongAgo;
    private TimeSpan _looksSpentUntil = LongAgo;

    /// <summary>Ends when a poll may have become due sooner.</summary>
    public Task Changed => _changed.Next;

    public void RequestLook() => Set(ref _lookWanted);

    public void NoteAnnouncedBlock() => Set(ref _blockAnnounced);

    /// <summary>Makes a scheduled poll due at once.</summary>
    public void Restart()
    {
        _lastScheduled = LongAgo;
        _changed.Raise();
    }

    /// <param name="nodeAnswers">Whether its last poll succeeded.</param>
    public TimeSpan NextDue(TimeSpan interval, bool nodeAnswers) =>
        Clock.Min(_lastScheduled + interval, LookDue(nodeAnswers));

    /// <summary>Records that a poll starts, and says which kind it is.</summary>
    public PollKind Start(TimeSpan now, TimeSpan interval)
    {
        // Cleared before the node is asked, so that a look wanted from here on gets a poll of its own.
        Interlocked.Exchange(ref _blockAnnounced, 0);
        if (Interlocked.Exchange(ref _lookWanted, 0) != 0)
        {
            var spentUntil = Clock.Min(Clock.Max(_looksSpentUntil, now), now + LookBurst * LookSpacing);
            _looksSpentUntil = spentUntil + LookSpacing;
        }

        _lastStarted = now;
        if (now < _lastScheduled + interval)
        {
            return PollKind.Look;
        }

        _lastScheduled = now;
        return PollKind.Scheduled;
    }

    private TimeSpan LookDue(bool nodeAnswers)
    {
        if (_blockAnnounced == 0 && _lookWanted == 0)
        {
            return TimeSpan.MaxValue;
        }

        if (!nodeAnswers)
        {
            return _lastStarted + FailingSpacing;
        }

        var earliest = _lastStarted + MinSpacing;
        return _blockAnnounced != 0 ? earliest : Clock.Max(earliest, _looksSpentUntil - LookBurst * LookSpacing);
    }

    /// <summary>Calls ask for looks in crowds, so the flag is read before it is written.</summary>
    private void Set(ref int flag)
    {
        if (Volatile.Read(ref flag) == 0 && Interlocked.Exchange(ref flag, 1) == 0)
        {
            _changed.Raise();
        }
    }
}
