using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>
/// What is known of one chain: a window with the hashes of its latest blocks, without a gap, and a few ancestors from
/// below the window. Immutable.
/// </summary>
internal sealed class Branch
{
    public const int Window = 256;
    public const long NothingShared = -1;

    private const int MaxAncestors = 32;

    private readonly Hash32[] _hashes;
    private readonly BlockRef[] _ancestors;

    /// <param name="hashes">Oldest first, ending with that of block <paramref name="height"/>.</param>
    public Branch(long height, ReadOnlySpan<Hash32> hashes, BlockRef[]? ancestors = null)
    {
        Height = height;
        _hashes = hashes[Math.Max(0, hashes.Length - Window)..].ToArray();
        _ancestors = ancestors ?? [];
    }

    public long Height { get; }

    /// <summary>The oldest block of the window.</summary>
    public long Floor => Height - _hashes.Length + 1;

    public BlockRef Tip => new(Height, _hashes[^1]);

    public ReadOnlySpan<Hash32> Hashes => _hashes;

    public Hash32? HashAt(long number)
    {
        if (number > Height)
        {
            return null;
        }

        if (number >= Floor)
        {
            return _hashes[number - Floor];
        }

        foreach (var ancestor in _ancestors)
        {
            if (ancestor.Number == number)
            {
                return ancestor.Hash;
            }
        }

        return null;
    }

    public long? NumberOf(Hash32 hash)
    {
        var index = Hashes.LastIndexOf(hash);
        return index >= 0 ? Floor + index : null;
    }

    public bool Holds(BlockRef block) => HashAt(block.Number) == block.Hash;

    /// <summary>Whether it is known to have another block at that height.</summary>
    public bool Contradicts(BlockRef block) => HashAt(block.Number) is { } own && own != block.Hash;

    /// <summary>The highest block that both are known to hold.</summary>
    public long SharedHeight(Branch other)
    {
        var high = Math.Min(Height, other.Height);
        if (HashAt(high) is { } top && top == other.HashAt(high))
        {
            return high;
        }

        // Two chains agree up to their fork and differ after it, so the fork can be found by bisection.
        var shared = NothingShared;
        var low = Math.Max(Floor, other.Floor);
        while (low < high)
        {
            var middle = low + (high - low) / 2;
            if (HashAt(middle) == other.HashAt(middle))
            {
                shared = middle;
                low = middle + 1;
            }
            else
            {
                high = middle;
            }
        }

        return shared;
    }

    /// <summary>This chain as it was when a known block was its tip.</summary>
    public Branch UpTo(long number)
    {
        if (number == Height)
        {
            return this;
        }

        var ancestors = Array.FindAll(_ancestors, ancestor => ancestor.Number < number);
        if (number < Floor)
        {
            return new Branch(number, [HashAt(number)!.Value], ancestors);
        }

        return new Branch(number, Hashes[..(int)(number - Floor + 1)], ancestors);
    }

    public Branch Extend(ReadOnlySpan<Hash32> newer) => new(Height + newer.Length, [.. _hashes, .. newer], _ancestors);

    /// <summary>Adds an ancestor from below the window.</summary>
    public Branch WithAncestor(BlockRef ancestor)
    {
        var kept = _ancestors.Where(known => known.Number != ancestor.Number).TakeLast(MaxAncestors - 1);
        return new Branch(Height, _hashes, [.. kept, ancestor]);
    }
}
