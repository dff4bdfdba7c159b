using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv.Dialects;

/// <summary>A node that is not Arkiv's, or has the entity methods switched off.</summary>
internal sealed class NoEntitiesDialect() : Dialect("none")
{
    public override bool Serves(string method) => false;

    public override Task<FetchedEntity> FetchAsync(Hash32 key, Ask ask) =>
        Task.FromResult(FetchedEntity.Failed(RpcErrors.NoBackend));
}
