using ArkivProxy.Fleet.Polling;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>
/// Lets a head group without consensus take over from those with it when their nodes stall. Such a group has no head to
/// compare, so one of its nodes is asked for its tip, but only while the leader's nodes stand still or are catching up.
/// </summary>
internal sealed class PlainBackupWatch(Coordinator coordinator, NodeClient client, ProcessServices services)
    : IDisposable
{
    private const string FaultSubject = "chain head";

    private static readonly TimeSpan Period = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan MaxPollTime = TimeSpan.FromSeconds(2);

    /// <summary>Longer than <see cref="StallWatch"/> waits, so that fallbacks and groups with consensus take over first.</summary>
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(1);

    private readonly JobScope _jobs = new();
    private volatile Group[] _headGroups = [];
    private bool _isRunning;
    private TimeSpan _nextAskAt;

    /// <summary>The leader's nodes have yet to reach the last block that the backup was seen to have.</summary>
    private bool HasTakenOver => Leader?.View.Chain?.Head < coordinator.PlainBackupTip;

    private GroupTracker? Leader =>
        _headGroups.Select(group => group.Consensus).FirstOrDefault(tracker => tracker is { IsOpNodes: false })?.Leader;

    /// <summary>The one that would get the calls.</summary>
    private Group? Backup =>
        Array.Find(ServingOrder.Of(_headGroups), group => group is { Consensus: null, IsDown: false });

    public void Configure(Group[] headGroups)
    {
        _headGroups = headGroups;
        if (!_isRunning && Leader is not null && Array.Exists(headGroups, group => group.Consensus is null))
        {
            _isRunning = true;
            services.Every(Period, "backup watch", CheckAsync, _jobs.Token);
        }
    }

    public void Dispose() => _jobs.Dispose();

    private async Task CheckAsync()
    {
        if (Leader is not { View.Chain: { } chain } leader || Backup is not { } backup)
        {
            StandDown();
            return;
        }

        if (!HasTakenOver)
        {
            StandDown();
            if (!HasStoodStill(leader))
            {
                return;
            }
        }

        if (TakeTurnToAsk(backup) is not { } node || await HeaderAsync(node, "latest") is not { } tip)
        {
            return;
        }

        if (HasTakenOver)
        {
            coordinator.Update(() => FollowTip(tip.Ref.Number));
        }
        else if (await ExtendsHeadAsync(node, tip, chain) && await StaysBehindAsync(leader, chain))
        {
            coordinator.Update(() => coordinator.PlainBackupTip = tip.Ref.Number);
            services.Faults.Raise(
                FaultSubject,
                $"group {leader.Config.Name} gets no new blocks, so group {backup.Name} serves until it has caught up"
            );
        }
    }

    private bool HasStoodStill(GroupTracker leader) =>
        leader.HasStoodStillSince(services.Clock.Now - leader.Config.MaxUpdateThreshold);

    /// <summary>The backup's first sound node, at the pace at which it would be polled; null in between.</summary>
    private NodeRpc? TakeTurnToAsk(Group backup)
    {
        var now = services.Clock.Now;
        var member = Array.Find(backup.View.Statuses, status => status.InPool)?.Member;

        // Metered nodes rest while the chain has no clients, and then only seem to stand still.
        var isResting = coordinator.Metering is { IsOn: true, IsIdle: true };
        if (member is null || isResting || now < _nextAskAt)
        {
            return null;
        }

        _nextAskAt = now + PollSchedule.IntervalOf(member.Backend, backup.Config);
        return new NodeRpc(client, member, MaxPollTime);
    }

    /// <summary>Null if the node fails, or lacks the block.</summary>
    private static async Task<Header?> HeaderAsync(NodeRpc node, string block)
    {
        var reply = await node.CallAsync("eth_getBlockByNumber", block, false);
        return Header.Read(reply.Success);
    }

    private static async Task<bool> ExtendsHeadAsync(NodeRpc node, Header tip, ChainView chain)
    {
        if (tip.Ref.Number <= chain.Head)
        {
            return false;
        }

        var next = tip.Ref.Number == chain.Head + 1 ? tip : await HeaderAsync(node, Hex.Quantity(chain.Head + 1));
        return next?.Parent == chain.Branch.Tip.Hash;
    }

    /// <summary>After a pause of the chain, its next block may merely have reached the backup first.</summary>
    private async Task<bool> StaysBehindAsync(GroupTracker leader, ChainView chain)
    {
        await services.Clock.SleepAsync(Grace, _jobs.Token);
        var askedAt = services.Clock.Now;
        leader.RequestPoll();
        await leader.WaitAsync(view => view.PolledSince >= askedAt, askedAt + MaxPollTime, requestPolls: false);
        return HasStoodStill(leader) && Leader?.View.Chain?.Branch.Tip == chain.Branch.Tip;
    }

    /// <summary>Runs under the coordinator's lock, so that a leader which has just caught up is not put behind again.</summary>
    private void FollowTip(long number)
    {
        if (HasTakenOver)
        {
            coordinator.PlainBackupTip = number;
        }
    }

    private void StandDown()
    {
        if (coordinator.PlainBackupTip != Coordinator.NoBackupTip)
        {
            coordinator.Update(() => coordinator.PlainBackupTip = Coordinator.NoBackupTip);
            services.Faults.Clear(FaultSubject);
        }
    }
}
