using System.Globalization;
using Microsoft.AspNetCore.Http;
using Yarp.ReverseProxy.LoadBalancing;
using Yarp.ReverseProxy.Model;

namespace ArkivProxy.Upstream;

/// <summary>Draws a destination in proportion to its weight. One of weight 0 is drawn only if all are.</summary>
internal sealed class WeightedPolicy : ILoadBalancingPolicy
{
    public const string PolicyName = "Weighted";
    public const string WeightKey = "weight";

    public string Name => PolicyName;

    public DestinationState? PickDestination(
        HttpContext context,
        ClusterState cluster,
        IReadOnlyList<DestinationState> availableDestinations
    )
    {
        DestinationState? drawn = null;
        long total = 0;
        for (var i = 0; i < availableDestinations.Count; i++)
        {
            var weight = int.Parse(
                availableDestinations[i].Model.Config.Metadata![WeightKey],
                CultureInfo.InvariantCulture
            );
            total += weight;
            drawn = weight > 0 && Random.Shared.NextInt64(total) < weight ? availableDestinations[i] : drawn;
        }

        return drawn ?? availableDestinations[Random.Shared.Next(availableDestinations.Count)];
    }
}
