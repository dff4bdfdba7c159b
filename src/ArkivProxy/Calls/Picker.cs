using ArkivProxy.Fleet;
using ArkivProxy.Upstream;
using Yarp.ReverseProxy.Model;

namespace ArkivProxy.Calls;

/// <summary>Chooses a node for a query: of those that hold its block, the best placed, by the cluster's balancing policy.</summary>
internal static class Picker
{
    [ThreadStatic]
    private static List<DestinationState>? t_candidates;

    /// <param name="favourite">Taken if it is as good as any, so that calls fill one upstream batch.</param>
    public static Member? Pick(Query query, Attempts? past, Member? favourite = null)
    {
        var (group, view, followed) = (query.Group, query.Group.View, query.Group.StreamView);

        // For a moment after a reorg, a following group's view is still of the old branch.
        if (
            query.Chain is { } chain
            && view.Chain?.Epoch != chain.Epoch
            && view.Chain?.Keeps(chain.Epoch, query.Need) != true
        )
        {
            return null;
        }

        var candidates = t_candidates ??= [];
        candidates.Clear();
        var (bestRank, favouriteRank) = (int.MaxValue, -1);
        foreach (var status in view.Statuses)
        {
            if (
                status.Holds < query.Need
                || (status.Holds == MemberStatus.HoldsNothing && !status.Answers)
                || past?.Excludes(status.Member) == true
                || query.Rank(status) is not { } own
            )
            {
                continue;
            }

            // A block that subscribers have been told of must be there for their calls.
            var isBehindEvents = followed?.Chain?.Head > followed?.HeldBy(status.Member);
            var rank =
                8 * own
                + (isBehindEvents ? 4 : 0)
                + (
                    status.Member.IsPreferred ? 0
                    : status.InPool ? 1
                    : 2
                );
            favouriteRank = status.Member == favourite ? rank : favouriteRank;
            if (rank < bestRank)
            {
                bestRank = rank;
                candidates.Clear();
            }

            if (rank == bestRank)
            {
                candidates.Add(status.Member.Destination);
            }
        }

        if (candidates.Count == 0 || favouriteRank == bestRank)
        {
            return candidates.Count == 0 ? null : favourite;
        }

        // None of the policies in use looks at the request.
        return MemberAt(
            view,
            group is { Policy: { } policy, Cluster: { } cluster }
                ? policy.PickDestination(null!, cluster, candidates)
                : candidates[0]
        );
    }

    private static Member? MemberAt(GroupView view, DestinationState? destination)
    {
        foreach (var status in view.Statuses)
        {
            if (status.Member.Destination == destination)
            {
                return status.Member;
            }
        }

        return null;
    }
}
