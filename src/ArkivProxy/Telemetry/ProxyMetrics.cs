using Prometheus;

namespace ArkivProxy.Telemetry;

/// <summary>
/// The metrics that count events; the gauges that are read from the proxy's state are with the status page. Those named
/// <c>proxyd_*</c> keep proxyd's types and labels. Each named chain has an instance of its own, so a metric that never
/// concerns a chain is made in <see cref="MetricRegistry.Process"/>.
/// </summary>
internal sealed class ProxyMetrics(MetricRegistry registry)
{
    public const string Backend = "backend_name";
    public const string Group = "backend_group_name";
    private const string Auth = "auth";
    private const string Method = "method_name";

    private static readonly double[] PayloadBounds = [10, 50, 100, 500, 1e3, 5e3, 1e4, 1e5, 1e6];

    // Clients' requests.

    public StripedCounter Requests { get; } =
        registry.StripedCounter(
            "proxyd_rpc_requests_total",
            "Upstream-sized parts of HTTP requests, and socket messages."
        );

    public StripedCounter Calls { get; } =
        registry.StripedCounter(
            "proxyd_rpc_calls_total",
            "Clients' calls.",
            Backend,
            Method,
            "status_code",
            "transport"
        );

    public StripedCounter Errors { get; } =
        registry.StripedCounter(
            "proxyd_rpc_errors_total",
            "Calls that ended in an error.",
            Auth,
            Backend,
            Method,
            "error_code"
        );

    public StripedCounter Special { get; } =
        registry.StripedCounter(
            "proxyd_rpc_special_errors_total",
            "Nodes' errors of well-known kinds.",
            Auth,
            Backend,
            Method,
            "error_type"
        );

    public StripedCounter Unserviceable { get; } =
        registry.StripedCounter(
            "proxyd_unserviceable_requests_total",
            "Calls that no backend could serve.",
            Auth,
            "request_source"
        );

    public StripedCounter ResponseCodes { get; } =
        registry.StripedCounter("proxyd_http_response_codes_total", "HTTP answers to clients.", "status_code");

    public LatencySummary RequestDuration { get; } =
        registry.Summary("proxyd_http_request_duration_seconds", "Time to answer an HTTP request.");

    public SizeHistogram RequestSizes { get; } =
        registry.Sizes("proxyd_request_payload_sizes", "Bytes in a request.", PayloadBounds, Auth);

    public SizeHistogram ResponseSizes { get; } =
        registry.Sizes("proxyd_response_payload_sizes", "Bytes in an answer, before gzip.", PayloadBounds, Auth);

    public SizeHistogram BatchSizes { get; } =
        registry.Sizes("proxyd_batch_size_summary", "Calls in a batch.", [1, 5, 10, 25, 50, 100]);

    public Counter ShortCircuits { get; } =
        registry.Counter("proxyd_batch_rpc_short_circuits_total", "Batches whose time ran out before they were sent.");

    // Calls to backends.

    public StripedCounter Forwards { get; } =
        registry.StripedCounter(
            "proxyd_rpc_forwards_total",
            "Attempts at backends, for each call.",
            Auth,
            Backend,
            Method,
            "source"
        );

    public StripedCounter BackendCodes { get; } =
        registry.StripedCounter(
            "proxyd_rpc_backend_http_response_codes_total",
            "HTTP answers from backends.",
            Auth,
            Backend,
            Method,
            "status_code",
            "batched"
        );

    public LatencySummary BackendDuration { get; } =
        registry.Summary(
            "proxyd_rpc_backend_request_duration_seconds",
            "Time that a backend took.",
            Backend,
            Method,
            "batched"
        );

    public StripedCounter Shed { get; } =
        registry.StripedCounter(
            "proxyd_too_many_request_errors_total",
            "Calls refused because too many were waiting.",
            Backend
        );

    public Counter Resends { get; } =
        registry.Counter("arkiv_proxy_resends_total", "Transactions sent again, as no block included them.", "outcome");

    public Counter MulticallRequests { get; } =
        registry.Counter(
            "proxyd_backend_group_multicall_request_counter",
            "Multicall sends started.",
            "backend_group",
            Backend
        );

    public Counter MulticallCompletions { get; } =
        registry.Counter(
            "proxyd_backend_group_multicall_completion_counter",
            "Multicall sends ended.",
            "backend_group",
            Backend,
            "error"
        );

    public Counter Probes { get; } =
        registry.Counter("proxyd_backend_probe_checks_total", "Requests to probe_url.", Backend, "result");

    public Histogram ProbeDuration { get; } =
        registry.Histogram(
            "proxyd_backend_probe_duration_seconds",
            "Time that a probe took.",
            [.01, .05, .1, .25, .5, 1, 2.5, 5, 10],
            Backend
        );

    // The cache and Redis.

    public StripedCounter CacheHits { get; } =
        registry.StripedCounter("proxyd_cache_hits_total", "Calls answered from the cache.", "method");

    public StripedCounter CacheMisses { get; } =
        registry.StripedCounter("proxyd_cache_misses_total", "Cacheable calls that it did not hold.", "method");

    public StripedCounter CacheErrors { get; } =
        registry.StripedCounter(
            "proxyd_cache_errors_total",
            "Look-ups that Redis failed or left unanswered.",
            "method"
        );

    public Counter RedisErrors { get; } =
        registry.Counter("proxyd_redis_errors_total", "Failed cache commands.", "source");

    public Histogram RedisDuration { get; } =
        registry.Histogram(
            "proxyd_redis_cache_duration_milliseconds",
            "Time that a cache command took.",
            [1, 10, 50, 100, 500, 1e3, 5e3, 1e4, 1e5],
            "command"
        );

    public Counter LimitErrors { get; } =
        registry.Process.Counter("proxyd_rate_limit_take_errors", "Leases of limits that Redis failed.");

    // WebSockets.

    public Gauge ClientSockets { get; } =
        registry.Gauge("proxyd_active_client_ws_conns", "Clients' open sockets.", Auth);

    public Gauge BackendSockets { get; } =
        registry.Gauge("proxyd_active_backend_ws_conns", "Open sockets to a backend.", Backend);

    public StripedCounter SocketMessages { get; } =
        registry.StripedCounter(
            "proxyd_ws_messages_total",
            "Socket messages from clients, and to them.",
            Auth,
            Backend,
            "source"
        );

    public StripedCounter Notifications { get; } =
        registry.StripedCounter(
            "proxyd_rpc_notifications_total",
            "Subscription events received from a backend.",
            Backend
        );

    // Consensus.

    public Counter HaErrors { get; } =
        registry.Counter("proxyd_group_consensus_ha_error", "Failures to share the head.", "error");

    public Counter RootDisagreements { get; } =
        registry.Counter(
            "proxyd_consensus_cl_output_root_disagreement_total",
            "Output roots that differed from another op-node's.",
            Backend
        );

    public Counter BansNotHealthy { get; } =
        registry.Counter("proxyd_consensus_cl_ban_not_healthy_total", "Op-nodes evicted for failing.", Backend);

    public Counter BansBlockTags { get; } =
        registry.Counter(
            "proxyd_consensus_cl_ban_unexpected_block_tags_total",
            "Op-nodes evicted for their block tags.",
            Backend
        );

    public Counter BansLocalSafe { get; } =
        registry.Counter(
            "proxyd_consensus_cl_ban_interop_safe_gt_local_safe_total",
            "Op-nodes evicted for a safe block above local safe.",
            Backend
        );

    public Counter BansRootMismatch { get; } =
        registry.Counter(
            "proxyd_consensus_cl_ban_output_root_mismatch_total",
            "Op-nodes evicted for their output root.",
            Backend
        );

    public Counter BansRootTimeout { get; } =
        registry.Counter(
            "proxyd_consensus_cl_ban_output_root_timeout_total",
            "Op-nodes evicted for giving no output root.",
            Backend
        );

    public StripedCounter SyncStatusHits { get; } =
        registry.StripedCounter(
            "proxyd_consensus_cl_sync_status_cache_hit_total",
            "optimism_syncStatus calls answered.",
            Group
        );

    public StripedCounter SyncStatusMisses { get; } =
        registry.StripedCounter(
            "proxyd_consensus_cl_sync_status_cache_miss_total",
            "optimism_syncStatus calls before any was pinned.",
            Group
        );

    public Counter NoPinCandidate { get; } =
        registry.Counter(
            "proxyd_consensus_cl_no_pin_candidate_total",
            "Rounds in which no op-node's status could be pinned.",
            Group
        );

    public Counter Halts { get; } =
        registry.Counter("proxyd_consensus_cl_halt_total", "Times that output roots had no majority.", Group);

    public Histogram L1Lag { get; } =
        registry.Histogram(
            "proxyd_consensus_cl_backend_l1_lag_histogram",
            "L1 blocks that an op-node has yet to derive.",
            [0, 1, 2, 5, 10, 20, 50, 100],
            Backend
        );

    // Checks of transactions.

    public Counter InteropChecks { get; } =
        registry.Counter(
            "proxyd_rpc_interop_filter_checks_total",
            "Calls to interop filters.",
            "interop_filter_url",
            "http_code",
            "rpc_error_code",
            "strategy"
        );

    public Counter InteropValidations { get; } =
        registry.Counter(
            "proxyd_rpc_interop_validations_total",
            "Interop transactions checked.",
            "result",
            "reason",
            "strategy"
        );

    public Counter AgreementOutcomes { get; } =
        registry.Counter("proxyd_interop_agreement_outcomes_total", "Verdicts of the agreement strategy.", "outcome");

    public Histogram AgreementDuration { get; } =
        registry.Histogram("proxyd_interop_agreement_duration_seconds", "Time to such a verdict.", null, "outcome");

    // What proxyd has no metric for.

    public StripedCounter Coalesced { get; } =
        registry.StripedCounter(
            "arkiv_proxy_coalesced_calls_total",
            "Calls that shared another's trip to a node.",
            Method
        );

    public StripedCounter Failovers { get; } =
        registry.StripedCounter("arkiv_proxy_failovers_total", "Attempts whose answer was not used.", Backend, "cause");

    public StripedCounter ShortAnswers { get; } =
        registry.StripedCounter(
            "arkiv_proxy_short_answers_total",
            "Answers that lacked data of their block, and were not used.",
            Backend,
            Method
        );

    public StripedCounter Hedges { get; } =
        registry.StripedCounter("arkiv_proxy_hedges_total", "Second attempts started for slow reads.", Group);

    public StripedCounter Throttles { get; } =
        registry.StripedCounter(
            "arkiv_proxy_backend_throttles_total",
            "Times that a backend asked for a pause.",
            Backend
        );

    public Counter Evictions { get; } =
        registry.Counter("arkiv_proxy_evictions_total", "Times that a backend left the pool.", Group, Backend);

    public Counter Reorgs { get; } =
        registry.Counter("arkiv_proxy_reorgs_total", "Times that the head left its branch.", Group);

    public Counter SlowSubscribers { get; } =
        registry.Counter("arkiv_proxy_slow_subscribers_total", "Sockets closed for falling behind.");

    public Counter Reloads { get; } =
        registry.Process.Counter("arkiv_proxy_config_reloads_total", "Reloads of the config file.", "result");

    public Gauge ReloadOk { get; } =
        registry.Process.Gauge(
            "arkiv_proxy_config_last_reload_successful",
            "0 while the file on disk is not the one in force."
        );
}
