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
        // Each takes the place of the one drawn so far with the chance of its share in the weight so far.
        DestinationState? drawn = null;
        long totalWeight = 0;
        for (var i = 0; i < availableDestinations.Count; i++)
        {
            var destination = availableDestinations[i];
            var weight = int.Parse(destination.Model.Config.Metadata![WeightKey], CultureInfo.InvariantCulture);
            totalWeight += weight;
            if (weight > 0 && Random.Shared.NextInt64(totalWeight) < weight)
            {
                drawn = destination;
            }
        }

        return drawn ?? availableDestinations[Random.Shared.Next(availableDestinations.Count)];
    }
}
