namespace ArkivProxy.Configuration;

/// <summary>The settings of the HTTP gateway to entities, from <c>[arkiv]</c>.</summary>
internal sealed record GatewayConfig
{
    public required TimeSpan MaxAge { get; init; }

    /// <summary>Empty for all.</summary>
    public required IReadOnlyList<string> AllowedContentTypes { get; init; }

    public required long MaxPayloadBytes { get; init; }
}
