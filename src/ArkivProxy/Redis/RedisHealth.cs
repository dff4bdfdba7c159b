using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Redis;

/// <summary>
/// Decides when a Redis that has failed is trusted again, and tells the operator. One that refused a command must take
/// probes for a while first, and for longer each time, as a full Redis has room again whenever a few keys expire.
/// </summary>
/// <param name="subject">What the log and the status call this Redis.</param>
internal sealed class RedisHealth(string subject, ProcessServices services)
{
    private static readonly TimeSpan MinProbation = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan MaxProbation = TimeSpan.FromSeconds(30);

    /// <summary>Trouble within this time of the last counts as the same trouble.</summary>
    private static readonly TimeSpan RelapseTime = TimeSpan.FromMinutes(1);

    private readonly Lock _lock = new();
    private RedisFailure? _failure;
    private TimeSpan _probation;
    private TimeSpan? _refusedAt;
    private TimeSpan? _loggedUpAt;
    private bool _hasBeenUp;
    private bool _isSilent;

    public void RecordFailure(RedisFailure failure)
    {
        lock (_lock)
        {
            if (failure.Kind == RedisFailureKind.Refusal)
            {
                RecordRefusal();
            }

            // A timeout says less than any cause that is known already.
            if (_failure is null || failure.Kind != RedisFailureKind.Timeout)
            {
                _failure = failure;
            }

            if (!_isSilent)
            {
                services.Faults.Raise(subject, _failure.Cause);
            }
        }
    }

    /// <summary>Call it when a Redis that is not in use has taken a probe. Gives whether it may be used.</summary>
    public bool TryRecover()
    {
        lock (_lock)
        {
            var now = services.Clock.Now;
            if (now < _refusedAt + _probation)
            {
                return false;
            }

            _failure = null;
            if (!_isSilent)
            {
                AnnounceRecovery(now);
            }

            return true;
        }
    }

    /// <summary>Withdraws its fault, and raises none from now on.</summary>
    public void Silence()
    {
        lock (_lock)
        {
            if (!_isSilent && _failure is not null)
            {
                services.Faults.Clear(subject);
            }

            _isSilent = true;
        }
    }

    private void RecordRefusal()
    {
        var now = services.Clock.Now;
        var isRelapse = now - _refusedAt < _probation + RelapseTime;
        if (!isRelapse)
        {
            _probation = MinProbation;
        }
        else if (_failure is null)
        {
            _probation = Clock.Min(2 * _probation, MaxProbation);
        }

        _refusedAt = now;
    }

    private void AnnounceRecovery(TimeSpan now)
    {
        services.Faults.Clear(subject);
        var wasLoggedLately = now - _loggedUpAt < RelapseTime;
        if (!wasLoggedLately)
        {
            services.Log.RedisUp(subject);
        }

        // The line at start-up does not begin a quiet time, so that the first real recovery is logged.
        if (_hasBeenUp && !wasLoggedLately)
        {
            _loggedUpAt = now;
        }

        _hasBeenUp = true;
    }
}
