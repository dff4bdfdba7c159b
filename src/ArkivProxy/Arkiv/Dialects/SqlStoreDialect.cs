using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv.Dialects;

/// <summary>G2: arkiv-op-geth with a SQL store, which keeps a snapshot of each block.</summary>
internal sealed class SqlStoreDialect() : GethStoreDialect("G2")
{
    public override Paging Paging => Paging.SqlSnapshot;

    /// <summary>Early builds serve the old namespace too.</summary>
    public override bool Serves(string method) => true;

    public override long? AtBlock(long? named, long? head) => named ?? head;

    /// <summary>It names the block that it read, where a bitmap store always says 0.</summary>
    public override bool CouldHaveSaid(Json blockNumber, long? atBlock)
    {
        var mayBeAtGenesis = atBlock is null or <= 0;
        return blockNumber.Integer > 0 || (blockNumber.Integer == 0 && mayBeAtGenesis);
    }
}
