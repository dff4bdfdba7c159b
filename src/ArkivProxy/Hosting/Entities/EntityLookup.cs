using ArkivProxy.Arkiv;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Hosting.Entities;

/// <summary>What the nodes said about one entity key: the entity, an error, or neither if there is no such entity.</summary>
internal sealed record EntityLookup(Entity? Entity, Reply? Error)
{
    /// <summary>The head as clients see it.</summary>
    public long? ShownHead { get; init; }

    /// <summary>The highest block known, which the node may have before clients see it.</summary>
    public long? LatestBlock { get; init; }

    public long BlockSeconds { get; init; }

    public bool HasExpired => Entity?.ExpiresAt <= (ulong?)ShownHead;

    /// <summary>How long the entity is sure to live. Zero if the chain's height is unknown.</summary>
    public double SecondsUntilExpiry
    {
        get
        {
            if (Entity is null || LatestBlock is not { } latest)
            {
                return 0;
            }

            // The block after the latest may come at any moment, so only the blocks between count.
            var blocksLeft = Math.Max(0, (double)Entity.ExpiresAt - latest - 1);
            return blocksLeft * BlockSeconds;
        }
    }
}
