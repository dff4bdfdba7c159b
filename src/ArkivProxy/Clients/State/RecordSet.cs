using System.Collections.Concurrent;

namespace ArkivProxy.Clients.State;

/// <summary>This replica's copy of all records. Anyone may read it; only the store's one writer merges into it.</summary>
/// <param name="onChanged">Is told of each record that is new here, or has replaced an older one.</param>
internal sealed class RecordSet(Action<StateRecord> onChanged)
{
    public const long ChecksumModulus = 1L << 52;

    private readonly ConcurrentDictionary<string, StateRecord> _records = new();

    /// <summary>The sum of all versions. Redis keeps it too, so one number shows whether the two copies differ.</summary>
    public long Checksum { get; private set; }

    public IEnumerable<StateRecord> All => _records.Select(entry => entry.Value);

    public StateRecord? Find(string kind, string name) => _records.GetValueOrDefault(StateRecord.IdOf(kind, name));

    /// <summary>0 if there is no record of this id.</summary>
    public long VersionOf(string id) => _records.GetValueOrDefault(id)?.Version ?? 0;

    public void Merge(IEnumerable<StateRecord> records)
    {
        foreach (var record in StateRecord.RevocationsFirst(records))
        {
            var id = record.Id;
            var known = VersionOf(id);
            if (record.Version > known)
            {
                _records[id] = record;
                Checksum = (Checksum + record.Version - known) % ChecksumModulus;
                onChanged(record);
            }
        }
    }
}
