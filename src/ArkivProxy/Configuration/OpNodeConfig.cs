namespace ArkivProxy.Configuration;

/// <summary>A group's <c>consensus_cl_*</c> keys, which apply when its backends are op-nodes.</summary>
internal sealed record OpNodeConfig
{
    public required long SyncThreshold { get; init; }

    public required TimeSpan HeadL1MaxAge { get; init; }

    public required int OutputRootBanThreshold { get; init; }
}
