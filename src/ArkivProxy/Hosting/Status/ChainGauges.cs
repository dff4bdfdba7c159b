using ArkivProxy.Composition;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Hosting.Status;

/// <summary>Keeps gauges for each chain of the config in force, and for no other.</summary>
internal sealed class ChainGauges(ProxyState state, MetricRegistry process)
{
    private readonly Dictionary<ChainState, MetricRegistry> _registered = [];
    private readonly Lock _lock = new();

    /// <summary>Call it before each scrape, as a reload may have added or removed a chain.</summary>
    public void FollowConfig()
    {
        lock (_lock)
        {
            var chains = state.Current.Chains.Select(chain => chain.State).ToList();
            foreach (var removed in _registered.Keys.Except(chains).ToList())
            {
                _registered[removed].Dispose();
                _registered.Remove(removed);
            }

            foreach (var added in chains.Except(_registered.Keys).ToList())
            {
                _registered[added] = Register(added);
            }
        }
    }

    private MetricRegistry Register(ChainState chain)
    {
        var registry = process.ForChain(chain.Name);
        new GroupGauges(registry, chain).Register();
        new BackendGauges(registry, chain).Register();
        registry.Reading("arkiv_proxy_filters", "Filters that this replica holds.", () => chain.Filters.Count);
        registry.Reading("arkiv_proxy_subscriptions", "Clients' subscriptions.", () => chain.Subscriptions.Total);
        return registry;
    }
}
