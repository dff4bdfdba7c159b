namespace ArkivProxy.Clients.State;

/// <summary>Where records and usage outlive the process. Usage may be saved while one of the other two runs.</summary>
internal interface IStateStorage : IDisposable
{
    /// <summary>Why changes cannot be stored now, in words for the operator; null if they can.</summary>
    string? Problem { get; }

    /// <summary>Makes this replica's records and the stored ones agree. False if it could not.</summary>
    Task<bool> SyncAsync();

    /// <summary>Stores records for good, and then merges them into this replica's.</summary>
    Task<WriteOutcome> WriteAsync(IReadOnlyList<StateRecord> changes);

    /// <param name="isLast">The process is ending.</param>
    Task SaveUsageAsync(bool isLast);
}
