using System.Net;
using System.Numerics;
using System.Text.RegularExpressions;

namespace ArkivProxy.Configuration;

/// <summary>The one model that both file formats load into, with every default filled in.</summary>
internal sealed record ProxyConfig
{
    public required bool IsShortFormat { get; init; }
    public required ServerConfig Server { get; init; }
    public required WebSocketConfig WebSocket { get; init; }
    public required Listener? Metrics { get; init; }
    public required TracingConfig? Tracing { get; init; }
    public required CacheConfig? Cache { get; init; }
    public required RedisConfig? Redis { get; init; }
    public required IReadOnlyList<BackendConfig> Backends { get; init; }
    public required IReadOnlyList<GroupConfig> Groups { get; init; }
    public required IReadOnlyList<Mapping> Mappings { get; init; }
    public required AccessConfig Access { get; init; }
    public required RateLimitConfig RateLimit { get; init; }
    public required TransactionConfig Transactions { get; init; }
    public required GatewayConfig? Gateway { get; init; }
}

/// <param name="Host">Empty for all interfaces.</param>
internal sealed record Listener(string Host, int Port)
{
    public override string ToString() => $"{(Host.Length == 0 ? "*" : Host)}:{Port}";
}

internal sealed record ServerConfig
{
    public required Listener? Rpc { get; init; }
    public required Listener? Ws { get; init; }
    public required int MaxBodyBytes { get; init; }
    public required TimeSpan Timeout { get; init; }
    public required int MaxBatchSize { get; init; }
    public required string? BatchErrorMessage { get; init; }
    public required string? WhitelistErrorMessage { get; init; }
    public required int MaxUpstreamBatchSize { get; init; }
    public required int? MaxConcurrentRpcs { get; init; }
    public required int MaxPendingCalls { get; init; }
    public required int MaxConnections { get; init; }
    public required long MaxBufferedBytes { get; init; }
    public required int MaxSubscriptions { get; init; }
    public required int MaxFilters { get; init; }
    public required TimeSpan GracefulShutdown { get; init; }
    public required LogLevel LogLevel { get; init; }
    /// <summary>How much of each request's body is logged; null for none.</summary>
    public required int? RequestLogLength { get; init; }
    public required bool ServedByHeader { get; init; }
    /// <summary>From <c>PROXYD_IP</c>.</summary>
    public required string? OwnAddress { get; init; }
}

/// <param name="Methods">Null for every routed method.</param>
internal sealed record WebSocketConfig(
    bool Enabled, string? Group, IReadOnlySet<string>? Methods, bool AnyOrigin, int MaxConcurrentCalls, int MaxSockets, TimeSpan? IdleTimeout);

internal sealed record TracingConfig(Uri Endpoint, bool Grpc, double SampleRatio, string ServiceName);

internal sealed record CacheConfig(TimeSpan Ttl, long MaxBytes);

internal sealed record RedisConfig(string Url, string? ReadUrl, string Namespace, bool Cluster, string? SentinelMaster, string? CaFile, bool FallbackToMemory);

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
    public required bool SkipSyncingCheck { get; init; }
    public required bool SkipPeerCount { get; init; }
    public required bool ForcedCandidate { get; init; }
    public required long SafeDrift { get; init; }
    public required long FinalizedDrift { get; init; }
    public required string ReceiptsTarget { get; init; }
}

/// <summary>The PEM text of the files, so that a reload sees a renewed certificate as a change.</summary>
internal sealed record TlsConfig(string? Authorities, string? ClientCertificate, string? ClientKey);

internal sealed record ProbeConfig(Uri? Url, TimeSpan Period, TimeSpan Timeout, int FailureThreshold, int SuccessThreshold);

internal enum Strategy
{
    Fallback,
    Multicall,
    Consensus,
    ConsensusLayer,
}

internal sealed record GroupConfig
{
    public required string Name { get; init; }
    public required IReadOnlyList<string> Backends { get; init; }
    public required IReadOnlyList<string> Fallbacks { get; init; }
    public required Strategy Strategy { get; init; }
    public required bool Weighted { get; init; }
    public required bool MulticallErrorCheck { get; init; }
    public required long? MaxBlockRange { get; init; }
    public required TimeSpan HeadWait { get; init; }
    public required TimeSpan? HedgeAfter { get; init; }
    public required bool MergeCalls { get; init; }
    public required long? ChainId { get; init; }
    public required TimeSpan PollInterval { get; init; }
    public required TimeSpan BanPeriod { get; init; }
    public required TimeSpan MaxUpdateThreshold { get; init; }
    public required long MaxBlockLag { get; init; }
    public required long MinPeerCount { get; init; }
    public required TimeSpan MaxLatency { get; init; }
    public required TimeSpan DegradedLatency { get; init; }
    public required double MaxErrorRate { get; init; }
    public required OpNodeConfig OpNode { get; init; }
    public required HaConfig? Ha { get; init; }

    public bool HasConsensus => Strategy is Strategy.Consensus or Strategy.ConsensusLayer;
}

internal sealed record OpNodeConfig(long SyncThreshold, TimeSpan HeadL1MaxAge, int OutputRootBanThreshold);

internal sealed record HaConfig(RedisConfig Redis, TimeSpan Heartbeat, TimeSpan LockPeriod);

/// <param name="Method">A name, or a prefix and <c>*</c>.</param>
/// <param name="Groups">Tried in order.</param>
internal sealed record Mapping(string Method, IReadOnlyList<string> Groups);

/// <param name="Keys">Each secret with its alias.</param>
/// <param name="UnlimitedKeys">From <c>API_KEYS</c>.</param>
internal sealed record AccessConfig(
    IReadOnlyList<(string Secret, string Alias)> Keys, bool PublicAccess, IReadOnlyList<string> UnlimitedKeys, IReadOnlyList<IPNetwork> TrustedProxies, string AddressHeader);

internal sealed record Quota(long Limit, TimeSpan Interval);

/// <summary>What one client may do: all calls, and of those the sends and the log queries.</summary>
internal sealed record Plan(Quota? Calls, Quota? Writes, Quota? Logs);

internal sealed record RateLimitConfig
{
    public required bool UseRedis { get; init; }
    public required string? ErrorMessage { get; init; }
    public required Plan Default { get; init; }
    public required IReadOnlyDictionary<string, Plan> ByAlias { get; init; }
    public required IReadOnlyDictionary<string, (Quota Quota, bool Global)> ByMethod { get; init; }
    public required IReadOnlyList<Regex> ExemptOrigins { get; init; }
    public required IReadOnlyList<Regex> ExemptUserAgents { get; init; }
    public required IReadOnlyList<IPNetwork> ExemptNetworks { get; init; }
    public required IReadOnlySet<string> ExemptAliases { get; init; }
    /// <summary>In lower case.</summary>
    public required IReadOnlySet<string> ExemptAccounts { get; init; }
}

internal sealed record TransactionConfig(
    Quota? SenderLimit, IReadOnlyList<BigInteger> AllowedChainIds, InteropConfig Interop, MiddlewareConfig? Middleware, bool LogHashes);

internal enum InteropStrategy
{
    Agreement,
    FirstFilter,
    Multicall,
    LoadBalancing,
}

internal sealed record InteropConfig(
    IReadOnlyList<Uri?> Urls, InteropStrategy Strategy, string StrategyName, long ChainId, int MinResponses, TimeSpan BenchTime, int MaxRequestBytes, int MaxEntries, Quota? SenderLimit);

internal sealed record MiddlewareConfig(Uri? Endpoint, IReadOnlyList<string> Methods, TimeSpan Timeout, bool FailOpen);

/// <param name="AllowedContentTypes">Empty for all.</param>
internal sealed record GatewayConfig(TimeSpan MaxAge, IReadOnlyList<string> AllowedContentTypes, long MaxPayloadBytes);
