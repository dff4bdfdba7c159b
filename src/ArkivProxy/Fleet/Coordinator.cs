using ArkivProxy.Telemetry;

namespace ArkivProxy.Fleet;

/// <summary>
/// The only writer of chain views. After each change it chooses one head for each chain, from the group that leads it,
/// and has every group publish a new view. Its lock is taken by pollers, never by calls.
/// </summary>
internal sealed class Coordinator(ProcessServices services)
{
    private readonly Lock _lock = new();
    private readonly Dictionary<object, (Head Head, ChainView View)> _chains = [];
    private volatile GroupTracker[] _trackers = [];

    /// <summary>Raised under the lock, with a chain's last view and its next.</summary>
    public event Action<ChainView?, ChainView>? ChainMoved;

    public RecentBlocks Blocks { get; } = new();

    /// <summary>Group names; of the groups on one chain, the earliest here chooses the head.</summary>
    public IReadOnlyList<string> Precedence { get; set; } = [];

    /// <summary>The groups that <c>eth_blockNumber</c> is mapped to. A later one stands in for those before it.</summary>
    public IReadOnlyList<string> HeadGroupNames { get; set; } = [];

    public void Add(GroupTracker tracker) => _trackers = [.. _trackers.Union([tracker])];

    public void Remove(GroupTracker tracker) => _trackers = [.. _trackers.Except([tracker])];

    /// <summary>The nodes of all groups that share this one's chain.</summary>
    public IEnumerable<NodePoller> Neighbours(GroupTracker tracker) =>
        _trackers.Where(other => ChainOf(other).Equals(ChainOf(tracker))).SelectMany(other => other.Pollers);

    /// <summary>Makes a change to what is known, and publishes what follows from it.</summary>
    public void Update(Action change)
    {
        lock (_lock)
        {
            change();
            var trackers = _trackers
                .OrderBy(tracker => Precedence.TakeWhile(name => name != tracker.Config.Name).Count())
                .ToList();
            trackers.ForEach(tracker => tracker.SettleChainId());
            var chains = trackers.GroupBy(ChainOf).ToList();
            foreach (var gone in _chains.Keys.OfType<GroupTracker>().Except(chains.Select(chain => chain.Key)).ToList())
            {
                _chains.Remove(gone);
            }

            foreach (var groups in chains)
            {
                var leader = ChooseLeader(groups);

                // Until the first group has been polled its chain id is unknown, and any other group might turn out to follow it.
                var mayStart =
                    groups.First().IsSettled
                    && leader.IsSettled
                    && groups.All(group => group.Sharing?.HasListened ?? true)
                    && (groups.Key is not long || trackers[0].IsSettled);
                var chain =
                    _chains.ContainsKey(groups.Key) || mayStart ? Advance(groups.Key, leader, [.. groups]) : null;

                // All turn to the leader before it shows a new head, so that none can show the old one after that.
                foreach (var group in groups.Where(group => leader.View.Chain is not null || group.View.Chain is null))
                {
                    group.Leader = leader;
                }

                foreach (var group in groups.OrderBy(group => group != leader))
                {
                    group.Show(chain);
                    group.Leader = leader;
                }
            }
        }
    }

    /// <summary>A group that has no chain id, or only follows the chain for subscribers, stands alone.</summary>
    private static object ChainOf(GroupTracker tracker) =>
        tracker is { ChainId: { } id, IsOpNodes: false, Config.HasConsensus: true } ? id : tracker;

    /// <summary>
    /// The first candidate that has reached the head, or whose holders of it still answer and so are rewinding. Failing that,
    /// one with any node to go by. Outvoted nodes do not count.
    /// </summary>
    private GroupTracker ChooseLeader(IGrouping<object, GroupTracker> groups)
    {
        var (first, head) = (groups.First(), _chains.GetValueOrDefault(groups.Key).Head);
        return HeadGroupNames.Count < 2
            ? first
            : groups
                .Where(group => group == first || HeadGroupNames.Contains(group.Config.Name))
                .MinBy(group =>
                {
                    var ballots = group
                        .Ballots()
                        .FindAll(ballot => ballot.Eligible && head?.Outvoted.Contains(ballot.Name) != true);
                    return ballots.Count == 0 ? 2
                        : head is null
                        || ballots.Exists(ballot => ballot.Branch.Height >= head.Branch.Height)
                        || 2 * ballots.Count(ballot => head.Holders.Contains(ballot.Name))
                            > group.Electorate.Configured.Count(head.Holders.Contains)
                            ? 0
                        : 1;
                })!;
    }

    /// <summary>Nodes that a reload has brought in have their say first: most of them before the head moves, and all before it leaves its chain.</summary>
    private Head? Choose(Head? last, GroupTracker leader, List<ReplicaHead> peers)
    {
        if (leader.IsHalted || (last is not null && !leader.IsMostlyPolled))
        {
            return last;
        }

        var head = HeadRule.Choose(last, leader.Ballots(), peers, leader.Electorate, services.Clock.Now);
        return last is not null && !leader.IsSettled && head!.Branch.SharedHeight(last.Branch) < last.Branch.Height
            ? last
            : head;
    }

    private ChainView? Advance(object key, GroupTracker leader, List<GroupTracker> groups)
    {
        var (last, view) = _chains.GetValueOrDefault(key);
        var peers = groups
            .SelectMany(group => group.Sharing?.Heads ?? [])
            .Where(peer => view?.IsOrphan(peer.Branch.Tip.Hash) != true || !view.KnowsHashes)
            .ToList();
        if (Choose(last, leader, peers) is not { } head)
        {
            return null;
        }

        // The other groups' nodes have no vote now, but may have one later.
        if (groups.Count > 1)
        {
            var own = leader.Ballots();
            var electorate = leader.Electorate.Configured;
            var others = groups
                .Except([leader])
                .SelectMany(group => group.Ballots())
                .Where(ballot => !electorate.Contains(ballot.Name));
            head = head with
            {
                Outvoted = HeadRule.Outvote(
                    head,
                    others,
                    isBacked: own.Exists(ballot => ballot.Eligible && ballot.Branch.Holds(head.Branch.Tip))
                ),
            };
        }

        if (
            last is null
            || (head.Branch.Tip, head.Safe, head.Finalized) != (last.Branch.Tip, last.Safe, last.Finalized)
        )
        {
            var next = new ChainView(head, view, leader.ChainId, knowsHashes: !leader.IsOpNodes);
            if (view is not null && next.Epoch != view.Epoch)
            {
                services.Events.Reorg(leader.Config.Name, view.Head, next.Head);
            }

            ChainMoved?.Invoke(view, next);
            view = next;
        }

        _chains[key] = (head, view);
        return view;
    }
}
