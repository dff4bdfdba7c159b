using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Telemetry;

/// <summary>
/// The faults that an operator must mend. Each is logged once, and is in the status while it lasts. Subjects come from
/// the code and the config, never from a client or a node, so the board is bounded. Each chain has a board of its own,
/// which the process's board includes.
/// </summary>
internal sealed class FaultBoard(Clock clock, ILogger log)
{
    /// <summary>A fault that comes and goes is logged again only after this long.</summary>
    private static readonly TimeSpan QuietTime = TimeSpan.FromMinutes(1);

    private readonly ConcurrentDictionary<string, OperatorFault> _current = new();
    private readonly ConcurrentDictionary<(string Subject, string Cause), TimeSpan> _loggedAt = new();
    private readonly ConcurrentDictionary<FaultBoard, bool> _chainBoards = new();

    public IEnumerable<OperatorFault> Current =>
        _current
            .Values.Concat(_chainBoards.Keys.SelectMany(board => board.Current))
            .OrderBy(fault => fault.Chain)
            .ThenBy(fault => fault.Subject);

    private string? Chain { get; init; }

    /// <param name="cause">In the proxy's own words: no URL, no secret, and nothing that changes with each try.</param>
    public void Raise(string subject, string cause)
    {
        if (_current.TryGetValue(subject, out var known) && known.Cause == cause)
        {
            return;
        }

        _current[subject] = new OperatorFault(subject, cause, clock.UtcNow) { Chain = Chain };
        if (TryTakeTurnToLog((subject, cause)))
        {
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

    public FaultBoard AddChain(string? chain, ILogger chainLog)
    {
        var board = new FaultBoard(clock, chainLog) { Chain = chain };
        _chainBoards[board] = true;
        return board;
    }

    public void RemoveChain(FaultBoard board) => _chainBoards.TryRemove(board, out _);

    /// <summary>Of calls that meet one fault at the same moment, only one gets true.</summary>
    private bool TryTakeTurnToLog((string Subject, string Cause) fault)
    {
        var now = clock.Now;
        if (!_loggedAt.TryGetValue(fault, out var loggedAt))
        {
            return _loggedAt.TryAdd(fault, now);
        }

        return now - loggedAt >= QuietTime && _loggedAt.TryUpdate(fault, now, loggedAt);
    }
}
