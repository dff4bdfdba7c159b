using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Telemetry;

/// <summary>
/// The faults that an operator must mend. Each is logged once, and is in the status while it lasts. Subjects come from
/// the code and the config, never from a client or a node, so the board is bounded.
/// </summary>
internal sealed class FaultBoard(Clock clock, ILogger log)
{
    /// <summary>A fault that comes and goes is logged again only after this long.</summary>
    private static readonly TimeSpan QuietTime = TimeSpan.FromMinutes(1);

    private readonly ConcurrentDictionary<string, OperatorFault> _current = new();
    private readonly ConcurrentDictionary<(string Subject, string Cause), TimeSpan> _loggedAt = new();

    public IEnumerable<OperatorFault> Current => _current.Values.OrderBy(fault => fault.Subject);

    /// <param name="cause">In the proxy's own words: no URL, no secret, and nothing that changes with each try.</param>
    public void Raise(string subject, string cause)
    {
        if (_current.TryGetValue(subject, out var known) && known.Cause == cause)
        {
            return;
        }

        _current[subject] = new OperatorFault(subject, cause, clock.UtcNow);
        var now = clock.Now;
        var wasLoggedLately = _loggedAt.TryGetValue((subject, cause), out var loggedAt) && now - loggedAt < QuietTime;
        if (!wasLoggedLately)
        {
            _loggedAt[(subject, cause)] = now;
            log.FaultRaised(subject, cause);
        }
    }

    /// <summary>Takes no lock unless there is a fault to clear, so it may follow each success.</summary>
    public void Clear(string subject)
    {
        if (_current.ContainsKey(subject))
        {
            _current.TryRemove(subject, out _);
        }
    }
}
