using System.Globalization;
using ArkivProxy.Configuration;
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
/// YARP, without its middleware: each group is a cluster and each backend a destination, and YARP keeps their HTTP
/// clients, health and balancing policies across reloads. It is never told a URL, so it can never log one.
/// </summary>
internal sealed class Clusters : IConfigChangeListener, IEndpointRouteBuilder, IDisposable
{
    private readonly ServiceProvider _services;
    private readonly InMemoryConfigProvider _provider = new([], []);
    private readonly IDestinationHealthUpdater _health;
    private TaskCompletionSource? _applied;

    public Clusters()
    {
        var services = new ServiceCollection().AddLogging();
        services
            .AddSingleton<IForwarderHttpClientFactory, NodeHttpClientFactory>()
            .AddSingleton<IConfigChangeListener>(this)
            .AddSingleton<IProxyConfigProvider>(_provider);
        services.AddSingleton<ILoadBalancingPolicy, WeightedPolicy>().AddReverseProxy();
        _services = services.BuildServiceProvider();

        // No cluster is loaded until this is called, even with no routes.
        this.MapReverseProxy();
        _health = _services.GetRequiredService<IDestinationHealthUpdater>();
    }

    IServiceProvider IEndpointRouteBuilder.ServiceProvider => _services;

    ICollection<EndpointDataSource> IEndpointRouteBuilder.DataSources { get; } = [];

    public async Task ApplyAsync(ChainConfig config)
    {
        _applied = new(TaskCreationOptions.RunContinuationsAsynchronously);
        _provider.Update(
            [],
            [
                .. config.Groups.Select(group => new ClusterConfig
                {
                    ClusterId = Id(group.Name),
                    LoadBalancingPolicy =
                        group.Weighted ? WeightedPolicy.PolicyName
                        : group.HasConsensus ? LoadBalancingPolicies.Random
                        : null,
                    Metadata = NodeHttpClientFactory.Describe(group, config),
                    Destinations = config
                        .Backends.Where(backend => group.Backends.Contains(backend.Name))
                        .ToDictionary(
                            backend => Id(backend.Name),
                            backend => new DestinationConfig
                            {
                                Address = "http://backend.invalid/",
                                Metadata = new Dictionary<string, string>
                                {
                                    [WeightedPolicy.WeightKey] = backend.Weight.ToString(CultureInfo.InvariantCulture),
                                },
                            }
                        ),
                }),
            ]
        );
        await _applied.Task;
    }

    /// <summary>Gives <paramref name="known"/> itself if it still stands for the same backend and destination.</summary>
    public Member MemberOf(string group, Backend backend, Member? known)
    {
        _services.GetRequiredService<IProxyStateLookup>().TryGetCluster(Id(group), out var cluster);
        var destination = cluster!.Destinations[Id(backend.Name)];
        return known?.Backend == backend && known.Destination == destination
            ? known
            : new(group, backend, cluster, destination);
    }

    /// <summary>Null if the backends are tried in the file's order.</summary>
    public ILoadBalancingPolicy? PolicyOf(Member member) =>
        _services
            .GetServices<ILoadBalancingPolicy>()
            .FirstOrDefault(policy => policy.Name == member.Cluster.Model.Config.LoadBalancingPolicy);

    public void SetPreferred(Member member, bool preferred)
    {
        if (member.IsPreferred != preferred)
        {
            _health.SetActive(
                member.Cluster,
                [new(member.Destination, preferred ? DestinationHealth.Healthy : DestinationHealth.Unhealthy)]
            );
        }
    }

    public void Dispose()
    {
        foreach (var cluster in _services.GetRequiredService<IProxyStateLookup>().GetClusters())
        {
            cluster.Model.HttpClient.Dispose();
        }

        _services.Dispose();
    }

    IApplicationBuilder IEndpointRouteBuilder.CreateApplicationBuilder() => new ApplicationBuilder(_services);

    void IConfigChangeListener.ConfigurationLoaded(IReadOnlyList<IProxyConfig> proxyConfigs) { }

    void IConfigChangeListener.ConfigurationApplied(IReadOnlyList<IProxyConfig> proxyConfigs) =>
        _applied?.TrySetResult();

    void IConfigChangeListener.ConfigurationLoadingFailed(IProxyConfigProvider configProvider, Exception exception) =>
        _applied?.TrySetException(exception);

    void IConfigChangeListener.ConfigurationApplyingFailed(
        IReadOnlyList<IProxyConfig> proxyConfigs,
        Exception exception
    ) => _applied?.TrySetException(exception);

    /// <summary>YARP's ids ignore letter case and cannot be empty; the file's names do not, and can.</summary>
    private static string Id(string name) => "_" + Convert.ToHexString(System.Text.Encoding.UTF8.GetBytes(name));
}
