namespace ArkivProxy.Configuration;

/// <summary>How a group's head is shared among replicas, from the <c>consensus_ha</c> keys.</summary>
internal sealed record HaConfig
{
    public required RedisConfig Redis { get; init; }

    public required TimeSpan Heartbeat { get; init; }

    public required TimeSpan LockPeriod { get; init; }
}
