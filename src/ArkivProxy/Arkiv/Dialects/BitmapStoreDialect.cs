using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv.Dialects;

/// <summary>G3 and G3h: arkiv-op-geth with a bitmap store, which has only current data and pages by its own row numbers.</summary>
internal sealed class BitmapStoreDialect(string name, bool usesHex) : GethStoreDialect(name)
{
    public override Paging Paging => Paging.Rows;

    public override bool UsesHex => usesHex;

    public override bool CouldHaveSaid(Json blockNumber, long? atBlock) =>
        usesHex ? blockNumber.IsString : blockNumber.Integer == 0;

    /// <summary>Here it only makes the node wait for its index to get that far, so the later of the two is sent.</summary>
    public override long? AtBlock(long? named, long? head)
    {
        if (named is null || head is null)
        {
            return named ?? head;
        }

        return Math.Max(named.Value, head.Value);
    }
}
