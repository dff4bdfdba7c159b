using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>A block as a node gave it, and its place in a chain.</summary>
/// <param name="Block">The node's JSON of it.</param>
internal sealed record Header(BlockRef Ref, Hash32 Parent, Json Block)
{
    /// <summary>Far above any chain, and far enough below the limit of a long that no sum of heights overflows.</summary>
    public const long MaxNumber = 1L << 48;

    /// <summary>Hardhat mines long runs of blocks as fillers, which name no parent.</summary>
    public bool IsFiller => Parent == default && Ref.Number > 0;

    /// <summary>Null if it is not a block.</summary>
    public static Header? Read(Json block)
    {
        if (block["number"u8].Quantity is not { } number || number > MaxNumber || block["hash"u8].Hash is not { } hash)
        {
            return null;
        }

        // Some nodes give the genesis block no parent.
        var parent = block["parentHash"u8].Hash;
        if (parent is null && number != 0)
        {
            return null;
        }

        return new Header(new BlockRef(number, hash), parent.GetValueOrDefault(), block);
    }
}
