using System.Collections.Concurrent;

namespace ArkivProxy.Primitives;

/// <summary>
/// How much of something each owner holds. An owner is any object that names a client, and equal ones share a count. Only
/// owners that hold something have an entry.
/// </summary>
internal sealed class OwnerCounts
{
    private readonly ConcurrentDictionary<object, long> _counts = new();

    public long this[object owner] => _counts.GetValueOrDefault(owner);

    /// <summary>Gives the owner's new count. A negative amount gives back.</summary>
    public long Add(object owner, long amount)
    {
        var total = _counts.AddOrUpdate(
            owner,
            static (_, amount) => amount,
            static (_, held, amount) => held + amount,
            amount
        );
        if (total == 0)
        {
            // Only if it is still zero.
            _counts.TryRemove(KeyValuePair.Create(owner, 0L));
        }

        return total;
    }
}
