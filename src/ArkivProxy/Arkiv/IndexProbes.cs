using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>Finds entity indexes that have stalled, or that differ from the majority's, on nodes whose blocks look fine.</summary>
internal sealed class IndexProbes(EntityIndexes indexes, NodeClient client, Clock clock)
{
    public static readonly TimeSpan Period = TimeSpan.FromSeconds(1.5);

    /// <summary>Above the 3 s for which a node waits for its index.</summary>
    public static readonly TimeSpan ProbeTimeout = TimeSpan.FromSeconds(4);

    private const int MaxKeysCompared = 4;

    // What stands for a row number where a node gave none.
    private const long Absent = -1;
    private const long Unanswered = -2;

    /// <summary>
    /// Who had an entity that most lacked in the last round, or the reverse. That may be a write or a delete that the node
    /// saw first, so it counts only once the head has reached the block that the node had at the second such round.
    /// </summary>
    private Dictionary<Suspect, long?> _suspects = [];

    /// <summary>Starts the detection of each dialect that is due.</summary>
    public void Detect(IEnumerable<Group> groups)
    {
        foreach (
            var status in groups
                .SelectMany(group => group.View.Statuses)
                .Where(status => status.Holds != MemberStatus.HoldsNothing)
        )
        {
            _ = indexes[status.Member].DetectAsync(status.Member, client, clock);
        }
    }

    public async Task ProbeAsync(IEnumerable<Group> groups)
    {
        var suspects = await Task.WhenAll(
            groups
                .GroupBy(group => (object?)group.Consensus?.Leader ?? group)
                .Select(chain => ProbeChainAsync([.. chain]))
        );
        _suspects = suspects.SelectMany(found => found).DistinctBy(suspect => suspect.Key).ToDictionary();
    }

    /// <summary>What more than half of them are; else <see cref="Unanswered"/>.</summary>
    private static long Majority(IReadOnlyCollection<long> rows) =>
        rows.CountBy(row => row)
            .Where(row => 2 * row.Value > rows.Count)
            .Select(row => row.Key)
            .FirstOrDefault(Unanswered);

    /// <summary>A lagging node is asked at its own height, so that it still has a say.</summary>
    private static long? HeightFor(MemberStatus node, long? head) =>
        head is null ? null : Math.Min(node.Holds, head.Value);

    private async Task<Dictionary<Suspect, long?>> ProbeChainAsync(List<Group> groups)
    {
        var head = groups[0].Chain?.Head;
        var nodes = groups
            .SelectMany(group => group.View.Statuses)
            .Where(status => status.Holds >= 0 && indexes[status.Member].Dialect?.CanStall == true)
            .DistinctBy(status => status.Member.Backend)
            .ToLookup(node => indexes[node.Member].IsStalled);
        foreach (var node in nodes[true].Where(node => indexes[node.Member].Recovery.IsCompleted))
        {
            indexes[node.Member].Recovery = ProbeStallAsync(node.Member, HeightFor(node, head));
        }

        var answered = await Task.WhenAll(
            nodes[false].Select(node => ProbeStallAsync(node.Member, HeightFor(node, head)))
        );
        return await CompareAsync(
            [.. nodes[false].Where((node, i) => answered[i] && indexes[node.Member].Dialect!.Paging == Paging.Rows)],
            head
        );
    }

    /// <summary>Compares the row numbers of the nodes' newest entities, and gives the suspects for the next round.</summary>
    private async Task<Dictionary<Suspect, long?>> CompareAsync(List<MemberStatus> nodes, long? head)
    {
        var keys = nodes
            .Select(node => indexes[node.Member].Newest?.Key)
            .OfType<Hash32>()
            .CountBy(key => key)
            .OrderByDescending(key => key.Value)
            .Take(MaxKeysCompared);
        var (proofs, agreeing, unsure, suspects) = (
            new Dictionary<MemberStatus, Hash32>(),
            new HashSet<MemberStatus>(),
            new HashSet<MemberStatus>(),
            new Dictionary<Suspect, long?>()
        );
        foreach (var (key, _) in keys)
        {
            // That a lagging node lacks an entity says nothing.
            var votes = await Task.WhenAll(
                nodes.Select(async node =>
                    (
                        Node: node,
                        Row: await RowAsync(node.Member, key, HeightFor(node, head)) is var row
                        && row == Absent
                        && node.Holds < head
                            ? Unanswered
                            : row
                    )
                )
            );
            var usual = Majority([.. votes.Select(vote => vote.Row)]);
            var holdsAtHead =
                usual == Majority([.. votes.Where(vote => vote.Node.Holds >= head).Select(vote => vote.Row)]);
            agreeing.UnionWith(
                votes.Where(vote => usual >= 0 && nodes.Count > 1 && vote.Row == usual).Select(vote => vote.Node)
            );
            foreach (var (node, row) in votes.Where(vote => usual == Unanswered || vote.Row != usual))
            {
                var (suspect, isProven) = (
                    new Suspect(node.Member.Backend, key, HasIt: row >= 0),
                    row >= 0 && usual >= 0
                );
                if (!isProven && row != Unanswered && usual != Unanswered && holdsAtHead && node.Holds >= head)
                {
                    isProven =
                        (
                            suspects[suspect] = _suspects.TryGetValue(suspect, out var block)
                                ? block ?? node.Report!.Tip.Ref.Number
                                : null
                        ) <= head;
                }

                if (isProven)
                {
                    proofs[node] = key;
                }
                else if (key == indexes[node.Member].Evidence)
                {
                    unsure.Add(node);
                }
            }
        }

        foreach (
            var node in nodes.Where(node =>
                proofs.ContainsKey(node) || (agreeing.Contains(node) && !unsure.Contains(node))
            )
        )
        {
            indexes[node.Member].Evidence = proofs.TryGetValue(node, out var key) ? key : null;
        }

        return suspects;
    }

    private async Task<bool> ProbeStallAsync(Member member, long? head)
    {
        var index = indexes[member];

        // Listing all entities is cheap only where they come newest first.
        var reply = await index.FirstAsync(
            new(client, member, ProbeTimeout),
            index.Dialect!.Paging == Paging.Rows ? "*" : $"$key = {default(Hash32)}",
            head
        );
        var fitsDialect = reply.IsError
            ? !EntityErrors.SuggestsAnotherDialect(reply)
            : index.Dialect.CouldHaveSaid(reply.Value["blockNumber"u8], head);
        if (!fitsDialect)
        {
            await index.DetectAsync(member, client, clock, isInDoubt: true);
        }
        else if (!reply.IsError)
        {
            (index.IsStalled, index.Newest) = (false, RowMarker.Of(reply.Value));
        }
        else if (reply.Fault == Fault.TimedOut || EntityErrors.IsIndexBehind(reply))
        {
            index.IsStalled = true;
        }

        return fitsDialect && !reply.IsError;
    }

    private async Task<long> RowAsync(Member member, Hash32 key, long? head)
    {
        var index = indexes[member];
        if (index.Newest is { } newest && newest.Key == key)
        {
            return newest.Row;
        }

        var reply = await index.FirstAsync(new(client, member, ProbeTimeout), $"$key = {key}", head);
        return reply.IsError ? Unanswered : RowMarker.Of(reply.Value)?.Row ?? Absent;
    }

    private readonly record struct Suspect(Backend Backend, Hash32 Key, bool HasIt);
}
