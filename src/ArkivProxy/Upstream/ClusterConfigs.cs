using System.Globalization;
using System.Text;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using Yarp.ReverseProxy.Configuration;
using Yarp.ReverseProxy.LoadBalancing;

namespace ArkivProxy.Upstream;

/// <summary>Puts a chain's config into YARP's terms: each group is a cluster, and each backend a destination.</summary>
internal static class ClusterConfigs
{
    /// <summary>YARP wants an address, and proxyd starts on a text that is none. Nothing is ever sent there.</summary>
    private const string NoAddress = "http://backend.invalid/";

    public static List<ClusterConfig> Of(ChainConfig config) =>
        [
            .. config.Groups.Select(group => OfGroup(group, config)),
            .. config.Backends.Where(backend => backend.Probe is not null).Select(OfProbe),
        ];

    /// <summary>YARP's ids ignore letter case and cannot be empty; the file's names do not, and can.</summary>
    public static string IdOf(string name) => "_" + Convert.ToHexString(Encoding.UTF8.GetBytes(name));

    public static string ProbeIdOf(string backend) => "probe" + IdOf(backend);

    private static ClusterConfig OfGroup(GroupConfig group, ChainConfig config)
    {
        var backends = config.Backends.Where(backend => group.Backends.Contains(backend.Name)).ToList();
        return new ClusterConfig
        {
            ClusterId = IdOf(group.Name),
            LoadBalancingPolicy = PolicyOf(group),
            Metadata = NodeHttpClientFactory.Describe(backends),
            Destinations = backends.ToDictionary(backend => IdOf(backend.Name), DestinationOf),
        };
    }

    /// <summary>YARP checks a whole cluster on one schedule, and a probe's schedule is its backend's.</summary>
    private static ClusterConfig OfProbe(BackendConfig backend) =>
        new()
        {
            ClusterId = ProbeIdOf(backend.Name),
            Metadata = NodeHttpClientFactory.Describe([backend]),
            Destinations = new Dictionary<string, DestinationConfig> { [IdOf(backend.Name)] = DestinationOf(backend) },
            HealthCheck = new HealthCheckConfig
            {
                Active = new ActiveHealthCheckConfig
                {
                    Enabled = true,
                    Interval = Clock.Bounded(backend.Probe!.Period),
                    Timeout = Clock.Bounded(backend.Probe.Timeout),
                    Policy = ProbeChecks.PolicyName,
                },
            },
        };

    /// <summary>Null if the backends are tried in the file's order.</summary>
    private static string? PolicyOf(GroupConfig group)
    {
        if (group.Weighted)
        {
            return WeightedPolicy.PolicyName;
        }

        return group.HasConsensus ? LoadBalancingPolicies.PowerOfTwoChoices : null;
    }

    private static DestinationConfig DestinationOf(BackendConfig backend) =>
        new()
        {
            Address = backend.RpcUrl?.AbsoluteUri ?? NoAddress,
            Health = backend.Probe?.Url?.AbsoluteUri,
            Metadata = new Dictionary<string, string>
            {
                [WeightedPolicy.WeightKey] = backend.Weight.ToString(CultureInfo.InvariantCulture),
            },
        };
}
