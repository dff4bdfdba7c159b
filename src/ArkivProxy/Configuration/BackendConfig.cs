using ArkivProxy.Primitives;

namespace ArkivProxy.Configuration;

/// <summary>One node, and how to call it.</summary>
internal sealed record BackendConfig
{
    public required string Name { get; init; }

    /// <summary>Null if the file's text is no HTTP URL, which proxyd also starts on: the backend then never answers.</summary>
    public required Uri? RpcUrl { get; init; }

    public required Uri? WsUrl { get; init; }

    /// <summary>Basic auth included.</summary>
    public required IReadOnlyDictionary<string, string> Headers { get; init; }

    public required TlsConfig? Tls { get; init; }

    public required bool StripTrailingXff { get; init; }

    public required int Weight { get; init; }

    public required TimeSpan Timeout { get; init; }

    public required int MaxRetries { get; init; }

    public required int MaxResponseBytes { get; init; }

    public required IReadOnlyList<int> AllowedStatusCodes { get; init; }

    public required ProbeConfig? Probe { get; init; }

    /// <summary>Its calls are paid for, so the proxy makes as few of its own as it can.</summary>
    public required bool IsMetered { get; init; }

    public required bool SkipSyncingCheck { get; init; }

    public required bool SkipPeerCount { get; init; }

    public required bool ForcedCandidate { get; init; }

    public required long SafeDrift { get; init; }

    public required long FinalizedDrift { get; init; }

    public required string ReceiptsTarget { get; init; }

    /// <summary>Its budget at each replica; null for none.</summary>
    public required double? MaxCallsPerSecond { get; init; }

    /// <summary>Whether it is asked to compress large answers; null to go by whether it is nearby.</summary>
    public required bool? RequestGzip { get; init; }
}
