using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>What reading one entity gave: the entity, or an error, or neither if there is no such entity.</summary>
internal readonly record struct FetchedEntity(Entity? Entity, Reply? Error)
{
    public static FetchedEntity Missing => default;

    public static FetchedEntity Found(Entity entity) => new(entity, Error: null);

    public static FetchedEntity Failed(Reply error) => new(Entity: null, error);
}
