namespace ArkivProxy.Configuration;

internal sealed record MiddlewareConfig(Uri? Endpoint, IReadOnlyList<string> Methods, TimeSpan Timeout, bool FailOpen);
