using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// The ids of the filters that ended on this replica, for as long as another may have a copy. Redis may miss or lose an end.
/// </summary>
internal sealed class EndedFilters(Clock clock)
{
    private const int MaxCount = 100_000;

    private readonly ConcurrentDictionary<string, TimeSpan> _endedAt = new();
    private readonly ConcurrentQueue<string> _oldestFirst = new();

    public IEnumerable<string> Ids => _oldestFirst;

    public bool Contains(string id) => _endedAt.ContainsKey(id);

    public void Add(string id)
    {
        if (_oldestFirst.Count < MaxCount && _endedAt.TryAdd(id, clock.Now))
        {
            _oldestFirst.Enqueue(id);
        }
    }

    /// <summary>Only one call may run at a time.</summary>
    public void ForgetOld()
    {
        while (_oldestFirst.TryPeek(out var id) && clock.Now - _endedAt[id] >= Filter.Ttl)
        {
            _oldestFirst.TryDequeue(out _);
            _endedAt.TryRemove(id, out _);
        }
    }
}
