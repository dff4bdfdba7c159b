using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>
/// The block that a receipt or transaction says it is in. A node that follows flashblocks names the block that is still
/// being built, with a hash that is zero, missing, or not the one that the block will get.
/// </summary>
/// <param name="Hash">Zero if it names none.</param>
internal readonly record struct Inclusion(long Number, Hash32 Hash)
{
    private static readonly TimeSpan TipTimeout = TimeSpan.FromMilliseconds(500);

    public BlockRef Block => new(Number, Hash);

    public bool HasHash => Hash != default;

    /// <summary>Null if it names no block, as a pending transaction does.</summary>
    public static Inclusion? Of(Reply reply)
    {
        if (reply.Success["blockNumber"u8].Quantity is not { } number)
        {
            return null;
        }

        return new Inclusion(number, reply.Value["blockHash"u8].Hash ?? default);
    }

    /// <summary>Whether clients can see this very block, as far as the view knows its hashes.</summary>
    public bool IsOn(ChainView chain) => HasHash && Number <= chain.Head && (chain.HashAt(Number) ?? Hash) == Hash;

    /// <summary>
    /// Whether any node has sealed a block of this number. The last poll may have been just before that, so where the hash
    /// leaves it open, the node that named the block is asked for its tip.
    /// </summary>
    public async ValueTask<bool> IsSealedAsync(Query query, Member member)
    {
        if (Number <= query.Group.Chain?.Head || Number <= query.Group.View.Highest)
        {
            return true;
        }

        if (!HasHash)
        {
            return false;
        }

        var tip = await query.AskAsync(member, MethodTable.ByName["eth_blockNumber"], "[]", TipTimeout);
        return tip.Success.Quantity is not { } number || number >= Number;
    }
}
