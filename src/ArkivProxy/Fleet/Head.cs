using System.Collections.Immutable;

namespace ArkivProxy.Fleet;

/// <summary>The head, and what the rule must remember to choose the next.</summary>
internal sealed record Head(Branch Branch, long? Safe, long? Finalized)
{
    /// <summary>The last head that any of the nodes has held. It is an earlier one while this is only another replica's.</summary>
    public BlockRef? LastHeld { get; init; }

    /// <summary>The nodes that have held <see cref="LastHeld"/>.</summary>
    public ImmutableHashSet<string> Holders { get; init; } = [];

    /// <summary>The nodes that left the head's chain while a majority stayed on it.</summary>
    public ImmutableHashSet<string> Outvoted { get; init; } = [];

    /// <summary>Since when most holders have answered without it.</summary>
    public TimeSpan? DroppedSince { get; init; }

    public Head Without(string node) => this with { Holders = Holders.Remove(node), Outvoted = Outvoted.Remove(node) };

    /// <summary>Whether clients could not tell the two apart.</summary>
    public bool LooksLike(Head other) =>
        Branch.Tip == other.Branch.Tip && Safe == other.Safe && Finalized == other.Finalized;
}
