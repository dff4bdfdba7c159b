namespace ArkivProxy.Configuration;

/// <summary>Reads the checks that a transaction passes before it is sent.</summary>
internal static class TransactionReader
{
    public static TransactionConfig Read(Section root)
    {
        var senders = root.Table("sender_rate_limit");
        var limit = SenderLimit(senders);
        if (limit is not null && (limit.Limit == 0 || !(senders.Duration("interval") >= TimeSpan.FromSeconds(1))))
        {
            senders.Error(
                limit.Limit == 0 ? "limit" : "interval",
                limit.Limit == 0 ? "must be above 0" : "must be at least \"1s\""
            );
        }

        return new(
            limit,
            senders.Integers("allowed_chain_ids") ?? [],
            Interop(root.Table("interop_validation")),
            Middleware(root.Table("tx_validation_middleware")),
            root.Table("server").Flag("enable_tx_hash_logging") ?? false
        );
    }

    private static Rate? SenderLimit(Section senders)
    {
        var quota = new Rate(senders.Integer("limit") ?? 0, ClientReader.Interval(senders, "interval"));
        return senders.Flag("enabled") == true ? quota : null;
    }

    private static InteropConfig Interop(Section interop)
    {
        var senders = interop.Table("sender_rate_limit");
        senders.Ignored("allowed_chain_ids", "only the top-level [sender_rate_limit] has it, as in proxyd");
        var urls = (interop.Texts("urls") ?? []).ConvertAll(url => Urls.Http(interop, "urls", url));
        var name = interop.Text("strategy") ?? "agreement";
        InteropStrategy? strategy = name switch
        {
            "agreement" => InteropStrategy.Agreement,
            "first-filter" or "first-supervisor" => InteropStrategy.FirstFilter,
            "multicall" => InteropStrategy.Multicall,
            "health-aware-load-balancing" => InteropStrategy.LoadBalancing,
            _ => null,
        };
        if (strategy is null)
        {
            interop.Error("strategy", "expected agreement, first-filter, multicall or health-aware-load-balancing");
        }

        var quorum = interop.Count("min_responses") ?? urls.Count;
        if (strategy == InteropStrategy.Agreement && urls.Count > 0 && quorum > urls.Count)
        {
            interop.Error("min_responses", $"must be between 1 and the number of urls, {urls.Count}");
        }

        return new(
            urls,
            strategy.GetValueOrDefault(),
            name,
            interop.Integer("chain_id") ?? 0,
            quorum,
            interop.Duration("load_balancing_unhealthiness_timeout", orNanoseconds: true) ?? TimeSpan.FromSeconds(10),
            interop.Count("req_size_limit") ?? 128 << 10,
            interop.Count("access_list_size_limit") ?? 1000,
            SenderLimit(senders)
        );
    }

    private static MiddlewareConfig? Middleware(Section middleware)
    {
        var enabled = middleware.Flag("enabled") == true;
        var config = new MiddlewareConfig(
            middleware.Has("endpoint") && enabled ? Urls.Http(middleware, "endpoint") : null,
            middleware.Texts("methods") is { Count: > 0 } methods
                ? methods
                : ["eth_sendRawTransaction", "eth_sendRawTransactionConditional", "eth_sendBundle"],
            middleware.Seconds("timeout_seconds") ?? TimeSpan.FromSeconds(5),
            middleware.Flag("fail_open") ?? true
        );
        if (!enabled)
        {
            return null;
        }

        if (middleware.Secret("endpoint") is null)
        {
            middleware.Error("endpoint", "is required");
        }

        return config;
    }
}
