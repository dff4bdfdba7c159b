namespace ArkivProxy.Configuration;

/// <param name="AllowedContentTypes">Empty for all.</param>
internal sealed record GatewayConfig(TimeSpan MaxAge, IReadOnlyList<string> AllowedContentTypes, long MaxPayloadBytes);
