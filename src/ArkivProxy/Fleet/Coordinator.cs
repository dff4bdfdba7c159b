using ArkivProxy.Fleet.Polling;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Fleet;

/// <summary>
/// The only writer of chain views. After each change it chooses one head for each chain, from the group that leads it,
/// and has every group publish a new view. Its lock is taken by pollers, and once by the call that starts to track a group.
/// </summary>
internal sealed class Coordinator
{
    public const long NoBackupTip = -1;

    private readonly ProcessServices _services;
    private readonly Lock _lock = new();
    private readonly Dictionary<ChainKey, ChosenHead> _chains = [];
    private volatile GroupTracker[] _trackers = [];

    public Coordinator(ProcessServices services)
    {
        _services = services;
        Metering = new Metering(this, services.Clock);
    }

    /// <summary>Raised under the lock, with a chain's last view and its next.</summary>
    public event Action<ChainView?, ChainView>? ChainMoved;

    public RecentBlocks Blocks { get; } = new();

    public Metering Metering { get; }

    public IReadOnlyList<GroupTracker> Trackers => _trackers;

    /// <summary>Group names; of the groups on one chain, the earliest here chooses the head.</summary>
    public IReadOnlyList<string> Precedence { get; set; } = [];

    /// <summary>The groups that <c>eth_blockNumber</c> is mapped to. A later one stands in for those before it.</summary>
    public IReadOnlyList<string> HeadGroupNames { get; set; } = [];

    /// <summary>
    /// The tip of a head group without consensus that has taken over. The other head groups are down until the head
    /// reaches it. Only <see cref="PlainBackupWatch"/> writes it, within <see cref="Update"/>.
    /// </summary>
    public long PlainBackupTip { get; set; } = NoBackupTip;

    public bool IsBehindPlainBackup(GroupTracker group, ChainView? chain) =>
        chain?.Head < PlainBackupTip && IsHeadGroup(group);

    public void Add(GroupTracker tracker) => _trackers = [.. _trackers.Union([tracker])];

    public void Remove(GroupTracker tracker) => _trackers = [.. _trackers.Except([tracker])];

    /// <summary>The nodes of all groups that share this one's chain.</summary>
    public IEnumerable<NodePoller> NodesOnChainOf(GroupTracker tracker) =>
        _trackers.Where(other => ChainKey.Of(other) == ChainKey.Of(tracker)).SelectMany(other => other.Pollers);

    /// <summary>Makes a change to what is known, and publishes what results from it.</summary>
    public void Update(Action change)
    {
        lock (_lock)
        {
            change();
            var trackers = _trackers.OrderBy(PrecedenceOf).ToList();
            foreach (var tracker in trackers)
            {
                tracker.SettleChainId();
            }

            var chains = trackers.ToLookup(ChainKey.Of);
            ForgetLoneChainsOtherThan(chains);
            foreach (var groups in chains)
            {
                UpdateChain(groups.Key, [.. groups], mainGroup: trackers[0]);
            }
        }
    }

    /// <summary>Publishes views anew, after a change to a backend.</summary>
    public void Refresh() => Update(() => { });

    /// <summary>Drops what the head rule remembers of a backend that is gone for good.</summary>
    public void Forget(string backendId) =>
        Update(() =>
        {
            foreach (var (key, chosen) in _chains.ToList())
            {
                _chains[key] = chosen with { Head = chosen.Head.Without(backendId) };
            }
        });

    /// <summary>A group that a reload has removed comes last, even if another now has its name.</summary>
    private int PrecedenceOf(GroupTracker tracker) =>
        tracker.IsRetired ? int.MaxValue : Precedence.TakeWhile(name => name != tracker.Config.Name).Count();

    /// <summary>A chain with an id is remembered without any group, so that a reload cannot move its head back.</summary>
    private void ForgetLoneChainsOtherThan(ILookup<ChainKey, GroupTracker> current)
    {
        foreach (var key in _chains.Keys)
        {
            if (key.LoneGroup is not null && !current.Contains(key))
            {
                _chains.Remove(key);
            }
        }
    }

    /// <param name="groups">The groups on that chain, in order of precedence.</param>
    private void UpdateChain(ChainKey key, List<GroupTracker> groups, GroupTracker mainGroup)
    {
        var last = _chains.GetValueOrDefault(key);
        foreach (var group in groups)
        {
            group.Fallbacks.PassLead(last?.Head);
        }

        var candidates = groups.FindAll(group => group == groups[0] || IsHeadGroup(group));
        var lead = LeaderRule.Choose(candidates, last?.Leader, last?.Head, _services.Clock.Now);
        var leader = lead.Leader;

        // Until the main group has been polled its chain id is unknown, and any other group might turn out to follow it.
        var mayStart =
            groups[0].IsSettled
            && leader.IsSettled
            && groups.TrueForAll(group => group.HasHeardReplicas)
            && (key.LoneGroup is not null || mainGroup.IsSettled);

        var chosen = last is not null || mayStart ? Advance(last, leader, groups) : null;
        if (chosen is not null)
        {
            _chains[key] = chosen;
        }

        Publish(chosen?.View, lead, groups);
    }

    private bool IsHeadGroup(GroupTracker group) => !group.IsRetired && HeadGroupNames.Contains(group.Config.Name);

    private static void Publish(ChainView? chain, Lead lead, List<GroupTracker> groups)
    {
        var leader = lead.Leader;

        // All turn to the leader before it shows a new head, so that none can show the old one after that.
        foreach (var group in groups)
        {
            if (leader.View.Chain is not null || group.View.Chain is null)
            {
                group.Leader = leader;
            }
        }

        foreach (var group in groups.OrderBy(group => group != leader))
        {
            group.Show(chain, lead);
            group.Leader = leader;
        }
    }

    private ChosenHead? Advance(ChosenHead? last, GroupTracker leader, List<GroupTracker> groups)
    {
        var head = ChooseHead(last?.Head, leader, ReplicaHeads(groups, last?.View));
        if (head is null)
        {
            return null;
        }

        if (groups.Count > 1)
        {
            head = OutvoteFollowers(head, leader, groups);
        }

        if (last is not null && head.LooksLike(last.Head))
        {
            return new ChosenHead(head, last.View, leader);
        }

        var hasMoved = last is not null && last.View.Branch.Tip != head.Branch.Tip;
        var view = new ChainView(head, last?.View, leader.ChainId, knowsHashes: !leader.IsOpNodes)
        {
            HeadSince = hasMoved ? _services.Clock.Now : last?.View.HeadSince,
        };
        if (last is not null && view.Epoch != last.View.Epoch)
        {
            _services.Events.Reorg(leader.Config.Name, last.View.Head, view.Head);
        }

        ChainMoved?.Invoke(last?.View, view);
        return new ChosenHead(head, view, leader);
    }

    /// <summary>The heads of other replicas, less those that this one has already lost in a reorg.</summary>
    private static List<ReplicaHead> ReplicaHeads(List<GroupTracker> groups, ChainView? view)
    {
        var heads = groups.SelectMany(group => group.Sharing?.Heads ?? []).ToList();
        if (view is { KnowsHashes: true })
        {
            heads.RemoveAll(head => view.IsOrphan(head.Branch.Tip.Hash));
        }

        return heads;
    }

    /// <summary>
    /// Nodes that a reload has brought in are polled first: most of them before the head moves, and all before it
    /// leaves its chain.
    /// </summary>
    private Head? ChooseHead(Head? last, GroupTracker leader, List<ReplicaHead> replicas)
    {
        if (leader.IsHalted || (last is not null && !leader.IsMostlyPolled))
        {
            return last;
        }

        var head = HeadRule.Choose(last, leader.Ballots(), replicas, leader.Electorate, _services.Clock.Now);
        if (last is null || leader.IsSettled)
        {
            return head;
        }

        var leavesChain = head!.Branch.SharedHeight(last.Branch) < last.Branch.Height;
        return leavesChain ? last : head;
    }

    /// <summary>The nodes of following groups have no vote now, but their group may lead later.</summary>
    private static Head OutvoteFollowers(Head head, GroupTracker leader, List<GroupTracker> groups)
    {
        var leadersNodes = leader.Electorate.Configured;
        var followers = groups
            .Where(group => group != leader)
            .SelectMany(group => group.Ballots())
            .Where(ballot => !leadersNodes.Contains(ballot.Name));
        var isBacked = leader.Ballots().Exists(ballot => ballot.Eligible && ballot.Branch.Holds(head.Branch.Tip));
        return head with { Outvoted = HeadRule.Outvote(head, followers, isBacked) };
    }

    /// <summary>Groups with equal keys show one head.</summary>
    /// <param name="LoneGroup">A group that has no chain id, or only tracks the chain for subscribers, stands alone.</param>
    private readonly record struct ChainKey(long? ChainId, GroupTracker? LoneGroup)
    {
        public static ChainKey Of(GroupTracker tracker)
        {
            var sharesItsHead = tracker is { ChainId: not null, IsOpNodes: false, Config.HasConsensus: true };
            return sharesItsHead ? new ChainKey(tracker.ChainId, null) : new ChainKey(null, tracker);
        }
    }

    private sealed record ChosenHead(Head Head, ChainView View, GroupTracker Leader);
}
