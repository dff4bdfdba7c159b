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

    /// <summary>Behind a provider's balancer, one answer may come from a node that is far behind.</summary>
    private const int MaxDoubtsInARow = 3;

    private static readonly TimeSpan Period = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan MaxPollTime = TimeSpan.FromSeconds(2);

    /// <summary>Longer than <see cref="StallWatch"/> waits, so that fallbacks and groups with consensus take over first.</summary>
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(1);

    private readonly JobScope _jobs = new();
    private volatile Group[] _headGroups = [];
    private bool _isRunning;
    private TimeSpan _nextAskAt;
    private int _doubts;

    /// <summary>The last head that a node of the backup was found to build on, and that node.</summary>
    private (BlockRef Head, Member Node)? _extended;

    /// <summary>The head has yet to reach the last block that the backup was seen to have.</summary>
    private bool HasTakenOver => Leader?.View.Chain?.Head < coordinator.PlainBackupTip;

    private GroupTracker? Leader => Array.Find(_headGroups, HasHead)?.Consensus?.Leader;

    public void Configure(Group[] headGroups)
    {
        _headGroups = headGroups;
        if (!_isRunning && BackupsAmong(headGroups).Any())
        {
            _isRunning = true;
            services.Every(Period, "backup watch", CheckAsync, _jobs.Token);
        }
    }

    public void Dispose() => _jobs.Dispose();

    private static bool HasHead(Group group) => group.Consensus is { IsOpNodes: false };

    /// <summary>A group that is mapped before all that have a head is no backup: it serves whatever they do.</summary>
    private static IEnumerable<Group> BackupsAmong(Group[] headGroups) =>
        headGroups.SkipWhile(group => !HasHead(group)).Where(group => group.Consensus is null);

    /// <summary>A node that is out of the pool for being slow still gets the calls, if the pool is empty.</summary>
    private static Member? NodeToAsk(Group backup)
    {
        var statuses = backup.View.Statuses;
        var first = Array.Find(statuses, status => status.InPool) ?? Array.Find(statuses, status => status.Answers);
        return first?.Member;
    }

    private async Task CheckAsync()
    {
        if (Leader is not { View.Chain: { } chain } leader || FindBackup() is not { } backup)
        {
            StandDown();
            return;
        }

        var hasTakenOver = HasTakenOver;
        if (!hasTakenOver)
        {
            StandDown();
        }

        var isWorthAsking = hasTakenOver || HasStoodStill(leader);
        if (!isWorthAsking || NodeToAsk(backup) is not { } node || !TryTakeTurnToAsk(node, backup))
        {
            return;
        }

        if (await HeaderAsync(node, "latest") is not { } tip)
        {
            return;
        }

        var extendsHead = await ExtendsHeadAsync(node, tip, chain);
        if (hasTakenOver)
        {
            Follow(tip, extendsHead);
        }
        else if (extendsHead && await StaysBehindAsync(leader, chain))
        {
            TakeOver(
                tip,
                $"group {leader.Config.Name} gets no new blocks, so group {backup.Name} serves until it has caught up"
            );
        }
    }

    /// <summary>The one that would get the calls; null if there is none.</summary>
    private Group? FindBackup()
    {
        var headGroups = _headGroups;
        var first = Array.Find(ServingOrder.Of(headGroups), group => group is { Consensus: null, IsDown: false });
        return BackupsAmong(headGroups).Contains(first) ? first : null;
    }

    /// <summary>A node that cannot vote, such as one that is syncing, moves without moving the head.</summary>
    private bool HasStoodStill(GroupTracker leader)
    {
        var since = services.Clock.Now - leader.Config.MaxUpdateThreshold;
        return leader.PollersWithVote.All(node => node.StillSince <= since || leader.WhyCannotVote(node) is not null);
    }

    /// <summary>Keeps to the pace at which the node would be polled.</summary>
    private bool TryTakeTurnToAsk(Member node, Group backup)
    {
        // Metered nodes rest while the chain has no clients, and then only seem to stand still.
        var isResting = coordinator.Metering is { IsOn: true, IsIdle: true };
        var now = services.Clock.Now;
        if (isResting || now < _nextAskAt)
        {
            return false;
        }

        _nextAskAt = now + PollSchedule.IntervalOf(node.Backend, backup.Config);
        return true;
    }

    /// <summary>Null if the node fails, or lacks the block.</summary>
    private async Task<Header?> HeaderAsync(Member node, string block)
    {
        var reply = await new NodeRpc(client, node, MaxPollTime).CallAsync("eth_getBlockByNumber", block, false);
        return Header.Read(reply.Success);
    }

    private async Task<bool> ExtendsHeadAsync(Member node, Header tip, ChainView chain)
    {
        var head = chain.Branch.Tip;
        if (tip.Ref.Number <= head.Number)
        {
            return false;
        }

        if (_extended == (head, node))
        {
            return true;
        }

        var next = tip.Ref.Number == head.Number + 1 ? tip : await HeaderAsync(node, Hex.Quantity(head.Number + 1));
        var extendsHead = next?.Parent == head.Hash;
        _extended = extendsHead ? (head, node) : null;
        return extendsHead;
    }

    /// <summary>After a pause of the chain, its next block may merely have reached the backup first.</summary>
    private async Task<bool> StaysBehindAsync(GroupTracker leader, ChainView chain)
    {
        await services.Clock.SleepAsync(Grace, _jobs.Token);
        await leader.PollOnceAsync(services.Clock.Now, MaxPollTime);
        return HasStoodStill(leader) && Leader?.View.Chain?.Branch.Tip == chain.Branch.Tip;
    }

    private void TakeOver(Header tip, string cause)
    {
        _doubts = 0;
        coordinator.Update(() => coordinator.PlainBackupTip = tip.Ref.Number);
        services.Faults.Raise(FaultSubject, cause);
    }

    private void Follow(Header tip, bool extendsHead)
    {
        _doubts = extendsHead ? 0 : _doubts + 1;
        if (_doubts >= MaxDoubtsInARow)
        {
            StandDown();
        }
        else if (extendsHead)
        {
            // Asked again under the lock, so that a head which has just caught up is not put behind once more.
            coordinator.Update(() =>
            {
                if (HasTakenOver)
                {
                    coordinator.PlainBackupTip = tip.Ref.Number;
                }
            });
        }
    }

    private void StandDown()
    {
        if (coordinator.PlainBackupTip != Coordinator.NoBackupTip)
        {
            _extended = null;
            coordinator.Update(() => coordinator.PlainBackupTip = Coordinator.NoBackupTip);
            services.Faults.Clear(FaultSubject);
        }
    }
}
