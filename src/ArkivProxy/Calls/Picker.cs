using ArkivProxy.Calls.History;
using ArkivProxy.Fleet;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>Chooses a node for a query: of those that hold its block the fittest, and among equals by the balancer.</summary>
internal static class Picker
{
    // What counts against a node, least first. Each outweighs all before it together.
    private const long NotPreferred = 1;
    private const long OutOfPool = 2;
    private const long BehindStreams = 1 << 2;
    private const long SecondChoice = 1 << 3;
    private const long LikelyToRefuse = 1 << 6;
    private const long PerMillisecondOfWait = 1 << 7;
    private const long Silent = 1L << 31;
    private const long PerRankOfUnfit = 1L << 32;
    private const long LacksHistory = 1L << 56;
    private const long FailedInEarlierTurn = 1L << 58;
    private const long Frozen = 1L << 60;

    private const long MaxWaitMilliseconds = 1 << 23;

    [ThreadStatic]
    private static List<Member>? t_fittest;

    /// <param name="favourite">Taken if it is as fit as any, so that calls fill one upstream batch.</param>
    public static Member? Pick(Query query, Attempts? past, Member? favourite = null)
    {
        var group = query.Group;
        var view = group.View;
        if (IsOfOtherBranch(view, query))
        {
            return null;
        }

        var fittest = t_fittest ??= [];
        var leastPenalty = long.MaxValue;
        foreach (var status in view.Statuses)
        {
            if (!IsCandidate(status, query, past) || query.Rank(status) is not { } rank)
            {
                continue;
            }

            var penalty = PenaltyOf(status, query, rank);
            if (penalty < leastPenalty)
            {
                leastPenalty = penalty;
                fittest.Clear();
            }

            if (penalty == leastPenalty)
            {
                fittest.Add(status.Member);
            }
        }

        var picked = Choose(fittest, favourite, group.Balancer);
        fittest.Clear();
        return picked;
    }

    /// <summary>For a moment after a reorg, the view of a group that does not choose the head is still the old one.</summary>
    private static bool IsOfOtherBranch(GroupView view, Query query) =>
        query.Chain is { } chain
        && view.Chain?.Epoch != chain.Epoch
        && view.Chain?.Keeps(chain.Epoch, query.Need) != true;

    private static bool IsCandidate(MemberStatus status, Query query, Attempts? past)
    {
        if (status.Holds < query.Need || status.Member.Backend.IsDrained)
        {
            return false;
        }

        // A node on another branch is asked for a lost block, but only if it answers at all.
        if (status.Holds == MemberStatus.HoldsNothing && !status.Answers)
        {
            return false;
        }

        return past is null || !(past.Excludes(status.Member) || past.PutsOff(status));
    }

    private static long PenaltyOf(MemberStatus status, Query query, int rank)
    {
        var member = status.Member;
        var backend = member.Backend;
        var penalty = rank > 1 ? rank * PerRankOfUnfit : PreferenceOf(status, query, rank) * SecondChoice;
        if (!member.IsPreferred)
        {
            penalty += status.InPool ? NotPreferred : OutOfPool;
        }

        if (!status.InPool && !status.Answers)
        {
            penalty += Silent;
        }

        // Without consensus, a block that subscribers have been told of must still be there for their calls.
        if (query.Group.StreamView is { } streams && streams.Chain?.Head > streams.HeldBy(member))
        {
            penalty += BehindStreams;
        }

        if (backend.FailingMethods.IsAvoided(query.Call.Method.Label) || LatestReads.HasMovedOn(status, query))
        {
            penalty += LikelyToRefuse;
        }

        if (HistoryRouting.IsLastResort(query, member))
        {
            penalty += LacksHistory;
        }

        if (query.Call.Turns is { } turns && turns.FailedAt.Contains(backend))
        {
            penalty += FailedInEarlierTurn;
        }

        var wait = (long)Math.Ceiling(backend.Pacer.Wait.TotalMilliseconds);
        penalty += Math.Min(wait, MaxWaitMilliseconds) * PerMillisecondOfWait;
        return backend.IsFrozen ? penalty + Frozen : penalty;
    }

    private static int PreferenceOf(MemberStatus status, Query query, int rank) =>
        FlashblockFeed.IsUsedBy(query) ? FlashblockFeed.Rank(status, query.Group) : rank;

    private static Member? Choose(List<Member> fittest, Member? favourite, Balancer balancer)
    {
        if (fittest.Count == 0)
        {
            return null;
        }

        return favourite is not null && fittest.Contains(favourite) ? favourite : balancer.Choose(fittest);
    }
}
