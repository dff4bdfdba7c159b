using System.Text.Json;
using ArkivProxy.Clients.Usage;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Clients.State;

/// <summary>
/// Records and usage in <c>state_file</c>. Each change adds a line, and the file is rewritten without its outdated
/// lines whenever it has doubled, so a change costs the same however many keys there are.
/// </summary>
internal sealed class FileStorage : IStateStorage
{
    public const string OpenSubject = "state_file";

    private const string WriteSubject = "writing state_file";
    private const string RewriteSubject = "shortening state_file";
    private const int Format = 1;
    private const int MinRewriteBytes = 1 << 20;

    private readonly Lock _lock = new();
    private readonly Journal _journal;
    private readonly RecordSet _records;
    private readonly UsageLedger _ledger;
    private readonly FaultBoard _faults;
    private long _rewriteAt;
    private bool _isClosed;

    private FileStorage(Journal journal, RecordSet records, UsageLedger ledger, FaultBoard faults)
    {
        _journal = journal;
        _records = records;
        _ledger = ledger;
        _faults = faults;
    }

    public string? Problem { get; private set; }

    /// <summary>Merges the file with what the process holds. Null, with a fault raised, if it cannot be used.</summary>
    public static FileStorage? Open(string path, RecordSet records, UsageLedger ledger, FaultBoard faults)
    {
        Journal? journal = null;
        try
        {
            journal = new Journal(path);
            var storage = new FileStorage(journal, records, ledger, faults);
            storage.Load();
            return storage;
        }
        catch (Exception error) when (IsFileError(error) || error is InvalidDataException or JsonException)
        {
            journal?.Dispose();
            faults.Raise(OpenSubject, $"it cannot be opened: {error.Message}");
            return null;
        }
    }

    public Task<bool> SyncAsync() => Task.FromResult(true);

    public async Task<WriteOutcome> WriteAsync(IReadOnlyList<StateRecord> changes)
    {
        await Offload.ToThreadPool();
        lock (_lock)
        {
            if (!TryAppend(StateRecord.RevocationsFirst(changes).Select(LineOf)))
            {
                return WriteOutcome.Failed;
            }

            _records.Merge(changes);
            RewriteIfGrown();
            return WriteOutcome.Stored;
        }
    }

    public async Task SaveUsageAsync(bool isLast)
    {
        await Offload.ToThreadPool();
        lock (_lock)
        {
            var changed = _ledger.TakeChanged();
            _ledger.Rank(changed);

            // After a failure, a line that says nothing finds out whether the disk has room again.
            var lines = UsageLines(changed).ToList();
            if (Problem is not null)
            {
                lines.Add(Encode(new StateFileLine()));
            }

            if (lines.Count == 0)
            {
                return;
            }

            if (TryAppend(lines))
            {
                RewriteIfGrown();
            }
            else
            {
                changed.ForEach(meter => meter.Requeue());
            }
        }
    }

    public void Dispose()
    {
        lock (_lock)
        {
            _isClosed = true;
            _journal.Dispose();
            _faults.Clear(WriteSubject);
            _faults.Clear(RewriteSubject);
        }
    }

    /// <summary>.NET reports a file that passes the process's size limit as a length out of range.</summary>
    private static bool IsFileError(Exception error) =>
        error is IOException or UnauthorizedAccessException or ArgumentOutOfRangeException;

    private static byte[] Encode(StateFileLine line) =>
        JsonSerializer.SerializeToUtf8Bytes(line, StateJson.Default.StateFileLine);

    private static byte[] LineOf(StateRecord record) => Encode(new StateFileLine { Record = record });

    private static IEnumerable<byte[]> UsageLines(IEnumerable<UsageMeter> meters)
    {
        foreach (var meter in meters)
        {
            var (periods, units) = meter.Read();
            if (units.Month > 0)
            {
                var usage = new StoredUsage(
                    meter.Client.ToString(),
                    periods.Day,
                    units.Day,
                    periods.Month,
                    units.Month
                );
                yield return Encode(new StateFileLine { Usage = usage });
            }
        }
    }

    private void Load()
    {
        var lines = _journal
            .ReadAll()
            .ConvertAll(text => JsonSerializer.Deserialize(text.Span, StateJson.Default.StateFileLine));
        if (lines.Count > 0 && lines[0]?.Format != Format)
        {
            throw new InvalidDataException($"it has format {lines[0]?.Format}, and this release reads format {Format}");
        }

        // A reload may move the state here from Redis, or from another file.
        var holdsMore = _records.All.Any() || !_ledger.IsEmpty;
        _records.Merge(lines.Select(line => line?.Record).OfType<StateRecord>());
        RestoreUsage(lines.Select(line => line?.Usage).OfType<StoredUsage>());
        if (lines.Count == 0 || holdsMore)
        {
            Rewrite();
        }

        // Waiting for the file to double would let frequent restarts put the rewrite off for ever.
        _rewriteAt = MinRewriteBytes;
    }

    private void RestoreUsage(IEnumerable<StoredUsage> lines)
    {
        var month = Periods.At(_ledger.Clock.UtcNow).Month;
        foreach (var usage in lines)
        {
            if (usage.Month == month && ClientId.Parse(usage.Client) is { } client)
            {
                var units = new Units(usage.DayUnits, usage.MonthUnits);
                _ledger.MeterOf(client).Restore(new Periods(usage.Day, usage.Month), units);
            }
        }

        _ledger.Rank(_ledger.Meters);
    }

    private bool TryAppend(IEnumerable<byte[]> lines)
    {
        if (_isClosed)
        {
            return false;
        }

        try
        {
            _journal.Append(lines);
            Problem = null;
            _faults.Clear(WriteSubject);
            return true;
        }
        catch (Exception error) when (IsFileError(error))
        {
            Problem = $"the state file cannot be written: {error.Message}";
            _faults.Raise(WriteSubject, error.Message);
            return false;
        }
    }

    private void RewriteIfGrown()
    {
        if (_journal.Length < _rewriteAt)
        {
            return;
        }

        try
        {
            Rewrite();
            _rewriteAt = 2 * _journal.Length + MinRewriteBytes;
            _faults.Clear(RewriteSubject);
        }
        catch (Exception error) when (IsFileError(error))
        {
            _rewriteAt = _journal.Length + MinRewriteBytes;
            _faults.Raise(RewriteSubject, error.Message);
        }
    }

    private void Rewrite()
    {
        var header = Encode(new StateFileLine { Format = Format });
        var records = StateRecord.RevocationsFirst(_records.All).Select(LineOf);
        _journal.Rewrite(records.Concat(UsageLines(_ledger.Meters)).Prepend(header));
    }
}
