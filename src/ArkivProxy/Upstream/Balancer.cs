using Yarp.ReverseProxy.LoadBalancing;
using Yarp.ReverseProxy.Model;

namespace ArkivProxy.Upstream;

/// <summary>Chooses among equally fit members of one group, by the policy of its cluster.</summary>
/// <param name="policy">Null if the members are tried in the file's order.</param>
internal sealed class Balancer(ClusterState cluster, ILoadBalancingPolicy? policy)
{
    [ThreadStatic]
    private static List<DestinationState>? t_destinations;

    /// <param name="candidates">At least one.</param>
    public Member Choose(List<Member> candidates)
    {
        if (policy is null || candidates.Count == 1)
        {
            return candidates[0];
        }

        var destinations = t_destinations ??= [];
        foreach (var member in candidates)
        {
            // YARP counts only in its middleware, which is not used. The backend's count also covers its other groups.
            member.Destination.ConcurrentRequestCount = member.Backend.InFlight.Calls;
            destinations.Add(member.Destination);
        }

        // None of the policies in use looks at the request.
        var chosen = policy.PickDestination(context: null!, cluster, destinations)!;
        var index = destinations.IndexOf(chosen);
        destinations.Clear();
        return candidates[index];
    }
}
