using ArkivProxy.Fleet;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>
/// With <c>preconfirmations</c>, the calls that can see a block while it is being built go to one node at a time. Each
/// node gets the partial blocks at its own moment, so calls that were spread would step back and forth.
/// </summary>
internal static class FlashblockFeed
{
    public static bool IsUsedBy(Query query) => query.Group.Config.Preconfirmations && query.MayReadFlashblocks;

    /// <summary>0 for the node in use, 1 for another that has the feed, and 2 for the rest.</summary>
    public static int Rank(MemberStatus status, Group group)
    {
        if (!status.HasFlashblocks)
        {
            return 2;
        }

        return status.Member == KeepOrChooseSource(group) ? 0 : 1;
    }

    private static Member? KeepOrChooseSource(Group group)
    {
        var statuses = group.View.Statuses;
        if (!Array.Exists(statuses, status => status.Member == group.FlashblockSource && CanServe(status)))
        {
            group.FlashblockSource = Array.Find(statuses, CanServe)?.Member;
        }

        return group.FlashblockSource;
    }

    private static bool CanServe(MemberStatus status) =>
        status is { HasFlashblocks: true, InPool: true, Member.Backend: { IsFrozen: false, IsDrained: false } };
}
