namespace ArkivProxy.Primitives;

/// <summary>A limit that clients share. Once half of it is in use, no owner gets more than a quarter.</summary>
internal class FairLimit
{
    private readonly OwnerCounts _heldByOwner = new();
    private long _held;

    public long Limit { get; set; }

    public long Held => Volatile.Read(ref _held);

    public bool HasRoom(object owner, long amount)
    {
        var held = Held;
        return held + amount <= Limit && IsFair(held, _heldByOwner[owner], amount);
    }

    /// <summary>Whether an owner holds more than it could be sure to get again.</summary>
    public bool IsOverShare(object owner) => _heldByOwner[owner] > Limit / 4;

    /// <param name="replacing">What the owner gives back straight afterwards, which does not count against its share.</param>
    public bool TryReserve(object owner, long amount, long replacing = 0)
    {
        // Counting first and judging after means that two callers can never both take the last of the room.
        var held = Interlocked.Add(ref _held, amount) - amount;
        var ownersHeld = _heldByOwner.Add(owner, amount) - amount;
        if (held + amount <= Limit && IsFair(held - replacing, ownersHeld - replacing, amount))
        {
            return true;
        }

        Add(owner, -amount);
        return false;
    }

    /// <summary>Counts an amount whether or not it fits. A negative one gives back.</summary>
    public void Add(object owner, long amount)
    {
        if (amount != 0)
        {
            Interlocked.Add(ref _held, amount);
            _heldByOwner.Add(owner, amount);
        }
    }

    /// <summary>Whether an owner that holds <paramref name="ownersHeld"/> of <paramref name="held"/> may have more.</summary>
    private bool IsFair(long held, long ownersHeld, long amount)
    {
        var half = Limit / 2;
        var quarter = Limit / 4;
        if (ownersHeld + amount <= quarter || held + amount <= half)
        {
            return true;
        }

        // One very large amount may pass the half, but not for an owner that has more than its quarter already.
        return held < half && ownersHeld <= quarter;
    }
}
