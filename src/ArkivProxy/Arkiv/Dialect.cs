using System.Globalization;
using ArkivProxy.Arkiv.Dialects;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>What differs between the generations of Arkiv nodes. The G dialects are arkiv-op-geth's, and the R dialects arkiv-reth's.</summary>
internal abstract class Dialect(string name)
{
    public static readonly Dialect None = new NoEntitiesDialect();
    public static readonly Dialect G1 = new GolemBaseDialect();
    public static readonly Dialect G2 = new SqlStoreDialect();
    public static readonly Dialect G3 = new BitmapStoreDialect("G3", usesHex: false);
    public static readonly Dialect G3h = new BitmapStoreDialect("G3h", usesHex: true);
    public static readonly Dialect R1 = new RethDialect("R1", keepsHistory: true);
    public static readonly Dialect R2 = new RethDialect("R2", keepsHistory: false);

    public string Name => name;

    /// <summary>What the cursors that it hands out are.</summary>
    public virtual Paging Paging => Paging.Unwrapped;

    /// <summary>Its index runs apart from the chain, and so can stall.</summary>
    public virtual bool CanStall => false;

    /// <summary>Whether it spells <c>atBlock</c> and <c>resultsPerPage</c> in hex.</summary>
    public virtual bool UsesHex => false;

    public virtual bool Serves(string method) => method.StartsWith("arkiv_", StringComparison.Ordinal);

    /// <summary>Whether it can read a cursor of this kind.</summary>
    public virtual bool Continues(Paging paging) => paging == Paging;

    /// <summary>Whether it answers this method from the block that is its tip at that moment, unless the client names one.</summary>
    public virtual bool AnswersAtTip(string method) => false;

    /// <summary>The <c>atBlock</c> to send, given the block that the client or its cursor names and the head.</summary>
    public virtual long? AtBlock(long? named, long? head) => named;

    /// <summary>
    /// Whether a page's <c>blockNumber</c> is as this dialect gives it. Nothing else gives away a node that was upgraded
    /// between two polls.
    /// </summary>
    public virtual bool CouldHaveSaid(Json blockNumber, long? atBlock) => blockNumber.IsString == UsesHex;

    /// <summary>Its error for a block above the head.</summary>
    public virtual Reply AheadOfHead(long block, long head) => RpcErrors.HeaderNotFound;

    public abstract Task<FetchedEntity> FetchAsync(Hash32 key, Ask ask);

    /// <summary>Reads an entity that has its payload in hex.</summary>
    protected static FetchedEntity Read(Reply reply, Json entity, Json payload)
    {
        if (reply.IsError)
        {
            return FetchedEntity.Failed(reply);
        }

        if (!entity.IsObject)
        {
            return FetchedEntity.Missing;
        }

        if (
            Hex.ReadData(payload.Utf8, out var bytes) is not null
            || ReadExpiry(entity["expiresAt"u8]) is not { } expiry
        )
        {
            return FetchedEntity.Failed(RpcErrors.Internal);
        }

        return FetchedEntity.Found(new Entity(entity["owner"u8].Text, entity["contentType"u8].Text, expiry, bytes));
    }

    /// <summary>A number or a hex string. It may be up to 2^64 - 1, which is more than a block number can be.</summary>
    protected static ulong? ReadExpiry(Json value)
    {
        if (!value.IsString)
        {
            return ulong.TryParse(value.Span, out var number) ? number : null;
        }

        if (!Hex.HasPrefix(value.Utf8))
        {
            return null;
        }

        return ulong.TryParse(value.Utf8[2..], NumberStyles.AllowHexSpecifier, null, out var hex) ? hex : null;
    }
}
