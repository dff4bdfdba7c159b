using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>Chooses the <c>optimism_syncStatus</c> that clients get. They must not see L1 or the unsafe head step back.</summary>
internal static class SyncStatusRule
{
    public static PinnedStatus? Choose(GroupTracker tracker, ChainView chain, MemberStatus[] statuses)
    {
        var shown = tracker.View.SyncStatus;
        var isAfterReorg = chain.Epoch != tracker.View.Chain?.Epoch;
        var floor = isAfterReorg || IsRetracted(shown, chain, statuses) ? null : shown;
        var own = LowestOwn(statuses, chain, floor) ?? shown;
        var ahead = tracker.Sharing?.Statuses.Where(replica => own is null || IsAhead(replica, own));
        return ahead?.MaxBy(replica => (replica.CurrentL1, replica.Unsafe)) ?? own;
    }

    /// <summary>The op-nodes whose status may be given out after <paramref name="floor"/>.</summary>
    public static IEnumerable<MemberStatus> Candidates(
        IEnumerable<MemberStatus> statuses,
        ChainView chain,
        PinnedStatus? floor
    )
    {
        return statuses.Where(status => status.Holds >= chain.Head && IsAtOrAboveFloor(status.Report));

        bool IsAtOrAboveFloor(NodeReport? report)
        {
            if (report?.OpNode is not { } opNode)
            {
                return false;
            }

            return floor is null || (opNode.CurrentL1 >= floor.CurrentL1 && report.Tip.Ref.Number >= floor.Unsafe);
        }
    }

    /// <summary>A status from beyond the head sets no floor once its node has proved wrong, or has taken it back.</summary>
    private static bool IsRetracted(PinnedStatus? shown, ChainView chain, MemberStatus[] statuses)
    {
        if (shown is null || shown.Unsafe <= chain.Head)
        {
            return false;
        }

        var source = Array.Find(statuses, status => status.Member.Name == shown.Backend);
        return source is { Answers: true } && (source.IsBanned || source.Report!.Tip.Ref.Number < shown.Unsafe);
    }

    /// <summary>The least advanced status of this replica's own nodes, from the pool if that holds the head.</summary>
    private static PinnedStatus? LowestOwn(MemberStatus[] statuses, ChainView chain, PinnedStatus? floor)
    {
        var poolHoldsHead = Array.Exists(statuses, status => status.InPool && status.Holds >= chain.Head);
        return Candidates(statuses.Where(status => status.InPool || !poolHoldsHead), chain, floor)
            .Select(Pin)
            .OrderBy(status => status.Unsafe > chain.Head)
            .ThenBy(status => status.CurrentL1)
            .ThenBy(status => status.Unsafe)
            .FirstOrDefault();
    }

    private static PinnedStatus Pin(MemberStatus status)
    {
        var opNode = status.Report!.OpNode!;
        return new PinnedStatus(
            new Reply(opNode.Body),
            status.Member.Name,
            opNode.CurrentL1,
            status.Report.Tip.Ref.Number
        );
    }

    private static bool IsAhead(PinnedStatus status, PinnedStatus other)
    {
        var isNowhereBehind = status.CurrentL1 >= other.CurrentL1 && status.Unsafe >= other.Unsafe;
        return isNowhereBehind && (status.CurrentL1 > other.CurrentL1 || status.Unsafe > other.Unsafe);
    }
}
