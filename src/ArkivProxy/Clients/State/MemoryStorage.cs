using ArkivProxy.Clients.Usage;

namespace ArkivProxy.Clients.State;

/// <summary>For a process with neither Redis nor a state file: all is forgotten when it ends.</summary>
internal sealed class MemoryStorage(RecordSet records, UsageLedger ledger) : IStateStorage
{
    public string? Problem => null;

    public Task<bool> SyncAsync() => Task.FromResult(true);

    public Task<WriteOutcome> WriteAsync(IReadOnlyList<StateRecord> changes)
    {
        records.Merge(changes);
        return Task.FromResult(WriteOutcome.Stored);
    }

    public Task SaveUsageAsync(bool isLast)
    {
        ledger.Rank(ledger.TakeChanged());
        return Task.CompletedTask;
    }

    public void Dispose() { }
}
