using ArkivProxy.Configuration;
using ArkivProxy.Telemetry;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Yarp.ReverseProxy;
using Yarp.ReverseProxy.Configuration;
using Yarp.ReverseProxy.Forwarder;
using Yarp.ReverseProxy.Health;
using Yarp.ReverseProxy.LoadBalancing;
using Yarp.ReverseProxy.Model;

namespace ArkivProxy.Upstream;

/// <summary>
/// YARP, without its middleware. It keeps the destinations, HTTP clients, health checks and balancing policies of one
/// chain across reloads. Its logging goes nowhere, as it would name URLs.
/// </summary>
internal sealed class Clusters : IConfigChangeListener, IEndpointRouteBuilder, IDisposable
{
    private readonly InMemoryConfigProvider _provider = new([], []);
    private readonly ServiceProvider _yarp;
    private TaskCompletionSource? _applied;

    public Clusters(ProcessServices services)
    {
        var yarp = new ServiceCollection().AddLogging();
        yarp.AddSingleton<IConfigChangeListener>(this);
        yarp.AddSingleton<IProxyConfigProvider>(_provider);
        yarp.AddSingleton<IForwarderHttpClientFactory, NodeHttpClientFactory>();
        yarp.AddSingleton<ILoadBalancingPolicy, WeightedPolicy>();
        yarp.AddSingleton(parts => new ProbeChecks(parts.GetRequiredService<IDestinationHealthUpdater>(), services));
        yarp.AddSingleton<IProbingRequestFactory>(parts => parts.GetRequiredService<ProbeChecks>());
        yarp.AddSingleton<IActiveHealthCheckPolicy>(parts => parts.GetRequiredService<ProbeChecks>());
        yarp.AddReverseProxy();
        _yarp = yarp.BuildServiceProvider();

        // No cluster is loaded until this is called, even with no routes.
        this.MapReverseProxy();
    }

    IServiceProvider IEndpointRouteBuilder.ServiceProvider => _yarp;

    ICollection<EndpointDataSource> IEndpointRouteBuilder.DataSources { get; } = [];

    public async Task ApplyAsync(ChainConfig config)
    {
        _applied = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        _provider.Update([], ClusterConfigs.Of(config));
        await _applied.Task;
    }

    /// <summary>Ties the backends of the config just applied to their health checks, and runs the new ones at once.</summary>
    public void StartProbes(IEnumerable<Backend> backends)
    {
        var probed = new Dictionary<string, Backend>();
        foreach (var backend in backends)
        {
            backend.ProbeDestination = null;
            if (backend.Config.Probe is not null)
            {
                var id = ClusterConfigs.ProbeIdOf(backend.Name);
                backend.ProbeDestination = ClusterOf(id).Destinations.Values.Single();
                probed[id] = backend;
            }
        }

        var added = _yarp.GetRequiredService<ProbeChecks>().SetTargets(probed);
        _ = _yarp.GetRequiredService<IActiveHealthCheckMonitor>().CheckHealthAsync(added.ConvertAll(ClusterOf));
    }

    /// <summary>Gives <paramref name="known"/> itself if it still stands for the same backend and destination.</summary>
    public Member MemberOf(string group, Backend backend, Member? known)
    {
        var cluster = ClusterOf(ClusterConfigs.IdOf(group));
        var destination = cluster.Destinations[ClusterConfigs.IdOf(backend.Name)];
        if (known?.Backend == backend && known.Destination == destination)
        {
            return known;
        }

        return new Member(group, backend, cluster, destination);
    }

    public Balancer BalancerOf(string group)
    {
        var cluster = ClusterOf(ClusterConfigs.IdOf(group));
        var name = cluster.Model.Config.LoadBalancingPolicy;
        var policy = _yarp.GetServices<ILoadBalancingPolicy>().FirstOrDefault(policy => policy.Name == name);
        return new Balancer(cluster, policy);
    }

    public void Dispose()
    {
        foreach (var cluster in _yarp.GetRequiredService<IProxyStateLookup>().GetClusters())
        {
            cluster.Model.HttpClient.Dispose();
        }

        _yarp.Dispose();
    }

    IApplicationBuilder IEndpointRouteBuilder.CreateApplicationBuilder() => new ApplicationBuilder(_yarp);

    void IConfigChangeListener.ConfigurationLoaded(IReadOnlyList<IProxyConfig> proxyConfigs) { }

    void IConfigChangeListener.ConfigurationApplied(IReadOnlyList<IProxyConfig> proxyConfigs) =>
        _applied?.TrySetResult();

    void IConfigChangeListener.ConfigurationLoadingFailed(IProxyConfigProvider configProvider, Exception exception) =>
        _applied?.TrySetException(exception);

    void IConfigChangeListener.ConfigurationApplyingFailed(
        IReadOnlyList<IProxyConfig> proxyConfigs,
        Exception exception
    ) => _applied?.TrySetException(exception);

    private ClusterState ClusterOf(string id)
    {
        _yarp.GetRequiredService<IProxyStateLookup>().TryGetCluster(id, out var cluster);
        return cluster!;
    }
}
