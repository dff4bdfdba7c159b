namespace ArkivProxy.Configuration;

/// <summary>Reads the checks that a transaction passes before it is sent.</summary>
internal static class TransactionReader
{
    private static readonly string[] DefaultMiddlewareMethods =
    [
        "eth_sendRawTransaction",
        "eth_sendRawTransactionConditional",
        "eth_sendBundle",
    ];

    public static TransactionConfig Read(Section chain, Section server)
    {
        var senders = chain.Table("sender_rate_limit");
        return new TransactionConfig
        {
            SenderLimit = CheckedSenderLimit(senders),
            AllowedChainIds = senders.Integers("allowed_chain_ids") ?? [],
            Interop = Interop(chain.Table("interop_validation")),
            Middleware = Middleware(chain.Table("tx_validation_middleware")),
            LogHashes = server.IsTrue("enable_tx_hash_logging"),
        };
    }

    /// <summary>As in proxyd, the chain's own sender limit is checked, and the one for interop is not.</summary>
    private static Rate? CheckedSenderLimit(Section senders)
    {
        if (SenderLimit(senders) is not { } rate)
        {
            return null;
        }

        var writtenInterval = senders.Duration("interval") ?? TimeSpan.Zero;
        if (rate.Limit == 0)
        {
            senders.Error("limit", "must be above 0");
        }
        else if (writtenInterval < TimeSpan.FromSeconds(1))
        {
            senders.Error("interval", "must be at least \"1s\"");
        }

        return rate;
    }

    private static Rate? SenderLimit(Section senders)
    {
        var rate = new Rate(senders.Integer("limit") ?? 0, RateLimitReader.Interval(senders, "interval"));
        return senders.IsTrue("enabled") ? rate : null;
    }

    private static InteropConfig Interop(Section interop)
    {
        var senders = interop.Table("sender_rate_limit");
        senders.Ignored("allowed_chain_ids", "only the top-level [sender_rate_limit] has it, as in proxyd");

        var urls = (interop.Texts("urls") ?? []).ConvertAll(url => Urls.Http(interop, "urls", url));
        var strategyName = interop.Text("strategy") ?? "agreement";
        var strategy = ParseStrategy(strategyName);
        if (strategy is null)
        {
            interop.Error("strategy", "expected agreement, first-filter, multicall or health-aware-load-balancing");
        }

        var minResponses = interop.Count("min_responses") ?? urls.Count;
        if (strategy == InteropStrategy.Agreement && urls.Count > 0 && minResponses > urls.Count)
        {
            interop.Error("min_responses", $"must be between 1 and the number of urls, {urls.Count}");
        }

        var benchTime = interop.Duration("load_balancing_unhealthiness_timeout", orNanoseconds: true);
        return new InteropConfig
        {
            Urls = urls,
            Strategy = strategy.GetValueOrDefault(),
            StrategyName = strategyName,
            ChainId = interop.Integer("chain_id") ?? 0,
            MinResponses = minResponses,
            BenchTime = benchTime ?? TimeSpan.FromSeconds(10),
            MaxRequestBytes = interop.Count("req_size_limit") ?? 128 * Sizes.KiB,
            MaxEntries = interop.Count("access_list_size_limit") ?? 1000,
            SenderLimit = SenderLimit(senders),
        };
    }

    private static InteropStrategy? ParseStrategy(string name) =>
        name switch
        {
            "agreement" => InteropStrategy.Agreement,
            "first-filter" or "first-supervisor" => InteropStrategy.FirstFilter,
            "multicall" => InteropStrategy.Multicall,
            "health-aware-load-balancing" => InteropStrategy.LoadBalancing,
            _ => null,
        };

    private static MiddlewareConfig? Middleware(Section middleware)
    {
        // Every key is looked at before this returns, so that none is reported as unknown.
        _ = middleware.Has("endpoint");
        var methods = middleware.Texts("methods");
        var timeout = middleware.Seconds("timeout_seconds");
        var failOpen = middleware.Flag("fail_open");
        if (!middleware.IsTrue("enabled"))
        {
            return null;
        }

        if (middleware.Secret("endpoint") is null)
        {
            middleware.Error("endpoint", "is required");
        }

        return new MiddlewareConfig
        {
            Endpoint = Urls.Http(middleware, "endpoint"),
            Methods = methods is { Count: > 0 } ? methods : DefaultMiddlewareMethods,
            Timeout = timeout ?? TimeSpan.FromSeconds(5),
            FailOpen = failOpen ?? true,
        };
    }
}
