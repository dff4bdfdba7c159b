using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>What is known of one chain: the hashes of its latest blocks without a gap, and of a few older ones. Immutable.</summary>
internal sealed class Branch
{
    public const int Window = 256;
    public const long NothingShared = -1;

    private const int MaxMarks = 32;

    private readonly Hash32[] _hashes;
    private readonly BlockRef[] _marks;

    /// <param name="hashes">Oldest first, ending with that of block <paramref name="height"/>.</param>
    public Branch(long height, ReadOnlySpan<Hash32> hashes, BlockRef[]? marks = null) =>
        (Height, _hashes, _marks) = (height, hashes[Math.Max(0, hashes.Length - Window)..].ToArray(), marks ?? []);

    public long Height { get; }

    /// <summary>The oldest block of the window.</summary>
    public long Floor => Height - _hashes.Length + 1;

    public BlockRef Tip => new(Height, _hashes[^1]);

    public ReadOnlySpan<Hash32> Hashes => _hashes;

    public Hash32? HashAt(long number)
    {
        if (number >= Floor)
        {
            return number <= Height ? _hashes[number - Floor] : null;
        }

        foreach (var mark in _marks)
        {
            if (mark.Number == number)
            {
                return mark.Hash;
            }
        }

        return null;
    }

    public long? NumberOf(Hash32 hash) => Hashes.LastIndexOf(hash) is >= 0 and var index ? Floor + index : null;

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

        var shared = NothingShared;
        for (var low = Math.Max(Floor, other.Floor); low < high; )
        {
            var middle = low + (high - low) / 2;
            (shared, low, high) =
                HashAt(middle) == other.HashAt(middle) ? (middle, middle + 1, high) : (shared, low, middle);
        }

        return shared;
    }

    /// <summary>This chain as it was when a known block was its tip.</summary>
    public Branch UpTo(long number) =>
        number == Height
            ? this
            : new(
                number,
                number >= Floor ? Hashes[..(int)(number - Floor + 1)] : [HashAt(number)!.Value],
                Array.FindAll(_marks, mark => mark.Number < number)
            );

    public Branch Extend(ReadOnlySpan<Hash32> newer) => new(Height + newer.Length, [.. _hashes, .. newer], _marks);

    /// <summary>Adds an ancestor from below the window.</summary>
    public Branch Mark(BlockRef ancestor) =>
        new(
            Height,
            _hashes,
            [.. _marks.Where(mark => mark.Number != ancestor.Number).TakeLast(MaxMarks - 1), ancestor]
        );
}
