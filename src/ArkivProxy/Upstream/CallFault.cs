using ArkivProxy.Telemetry;

namespace ArkivProxy.Upstream;

/// <summary>Tells the operator why a backend fails clients' calls, for as long as it does.</summary>
internal sealed class CallFault(string backend, ProcessServices services)
{
    /// <summary>A node that is out of the pool gets no call that could show it mended, so good polls count too.</summary>
    private static readonly TimeSpan ClearedByPollAfter = TimeSpan.FromSeconds(10);

    private readonly string _subject = $"backend {backend}";
    private volatile bool _isRaised;
    private TimeSpan _raisedAt;

    public void Raise(string cause)
    {
        _raisedAt = services.Clock.Now;
        services.Faults.Raise(_subject, $"calls fail: {cause}");
        _isRaised = true;
    }

    public void RecordAnswer(bool isPoll)
    {
        if (_isRaised && (!isPoll || services.Clock.Now - _raisedAt >= ClearedByPollAfter))
        {
            Clear();
        }
    }

    public void Clear()
    {
        if (Interlocked.Exchange(ref _isRaised, false))
        {
            services.Faults.Clear(_subject);
        }
    }
}
