using ArkivProxy.Composition;
using ArkivProxy.Telemetry;
using static ArkivProxy.Hosting.Status.Gauges;

namespace ArkivProxy.Hosting.Status;

/// <summary>The gauges of what all chains share, each read from the proxy's state when Prometheus scrapes.</summary>
internal static class ProcessGauges
{
    public const string RedisUp = "arkiv_proxy_redis_up";
    public const string RedisUpHelp = "1 while Redis takes writes.";

    public static void Register(ProxyState state, ProcessServices services)
    {
        var registry = services.Registry;
        registry.AddProcessMetrics();
        registry.Reading("proxyd_up", "1 while the proxy runs.", () => 1);
        registry.Reading("arkiv_proxy_cache_bytes", "Bytes in the memory cache.", () => state.Cache.Bytes);
        registry.Reading("arkiv_proxy_buffered_bytes", "Bytes held for large requests and answers.", () =>
            services.Buffers.Held
        );
        registry.Reading("arkiv_proxy_faults", "Faults that an operator must mend, which the status page names.", () =>
            services.Faults.Current.Count()
        );
        registry.Reading("arkiv_proxy_state_writable", "1 while changes of keys, usage and drains can be stored.", () =>
            state.Store.Problem is null ? 1 : 0
        );
        registry.Reading<(string Source, int Count)>(
            "arkiv_proxy_keys",
            "Live keys.",
            ["source"],
            () => [("file", state.Current.Config.Access.Keys.Count), ("admin", state.Store.Keys.Count)],
            keys => [keys.Source],
            keys => keys.Count
        );
        registry.Reading<string>(
            RedisUp,
            RedisUpHelp,
            ["use"],
            () => ["shared"],
            use => [use],
            _ => Flag(state.Redis?.Link.IsUp)
        );
    }
}
