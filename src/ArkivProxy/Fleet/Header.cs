using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <param name="Block">The node's JSON of it.</param>
internal sealed record Header(BlockRef Ref, Hash32 Parent, Json Block)
{
    /// <summary>Far above any chain, and far enough below the limit of a long that no sum of heights overflows.</summary>
    public const long MaxNumber = 1L << 48;

    public static Header? Read(Json block) =>
        block["number"u8].Quantity is <= MaxNumber and var number
        && block["hash"u8].Hash is { } hash
        && (block["parentHash"u8].Hash ?? (number == 0 ? default(Hash32) : null)) is { } parent
            ? new(new(number, hash), parent, block)
            : null;
}
