using System.Collections.Concurrent;

namespace ArkivProxy.Primitives;

/// <summary>
/// Bounds the bytes that clients make the proxy hold. Once half of it is in use, no client gets more than a quarter.
/// Each client draws on it through a <see cref="BufferAccount"/>.
/// </summary>
internal sealed class BufferBudget : IBufferSource
{
    /// <summary>Only clients that hold something have an entry.</summary>
    private readonly ConcurrentDictionary<object, long> _heldByOwner = new();
    private long _held;

    public long Limit { get; set; }

    public long Held => Volatile.Read(ref _held);

    public LargeBuffer? TryRent(int size, int replacing) =>
        new BufferAccount(this, new object()).TryRent(size, replacing);

    public bool TryAllowSmall(int size) => true;

    public bool HasRoom(object owner, long bytes)
    {
        var held = Held;
        return held + bytes <= Limit && IsFair(held, _heldByOwner.GetValueOrDefault(owner), bytes);
    }

    /// <param name="replacing">Bytes that the owner releases straight afterwards, which do not count against its share.</param>
    public bool TryReserve(object owner, long bytes, long replacing)
    {
        // Counting first and judging after means that two callers can never both take the last of the room.
        var held = Interlocked.Add(ref _held, bytes) - bytes;
        var ownersHeld = AddToOwner(owner, bytes) - bytes;
        if (held + bytes <= Limit && IsFair(held - replacing, ownersHeld - replacing, bytes))
        {
            return true;
        }

        Add(owner, -bytes);
        return false;
    }

    /// <summary>Counts bytes whether or not they fit, or with a negative number stops counting them.</summary>
    public void Add(object owner, long bytes)
    {
        if (bytes != 0)
        {
            Interlocked.Add(ref _held, bytes);
            AddToOwner(owner, bytes);
        }
    }

    /// <summary>Whether a client that holds <paramref name="ownersHeld"/> of <paramref name="held"/> may have more.</summary>
    private bool IsFair(long held, long ownersHeld, long bytes)
    {
        var half = Limit / 2;
        var quarter = Limit / 4;
        if (ownersHeld + bytes <= quarter || held + bytes <= half)
        {
            return true;
        }

        // One very large answer may pass the half, but not for a client that has more than its quarter already.
        return held < half && ownersHeld <= quarter;
    }

    private long AddToOwner(object owner, long bytes)
    {
        var total = _heldByOwner.AddOrUpdate(
            owner,
            static (_, bytes) => bytes,
            static (_, held, bytes) => held + bytes,
            bytes
        );
        if (total == 0)
        {
            // Only if it is still zero.
            _heldByOwner.TryRemove(KeyValuePair.Create(owner, 0L));
        }

        return total;
    }
}
