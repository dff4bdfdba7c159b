using ArkivProxy.Arkiv.Dialects;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>
/// One round of comparing G3 nodes by the row numbers that they give their newest entities. Nodes with one history number
/// rows alike, so one that differs from the majority has lived through a reorg that its index never undid.
/// </summary>
/// <param name="earlierSuspects">The <see cref="Suspects"/> of the round before.</param>
internal sealed class IndexComparison(
    List<MemberStatus> nodes,
    long? head,
    Dictionary<IndexComparison.Suspect, long?> earlierSuspects,
    EntityIndexes indexes,
    NodeClient client
)
{
    private const int MaxKeysCompared = 4;

    // What stands for a row number where a node gave none.
    private const long Absent = -1;
    private const long Unanswered = -2;

    /// <summary>For each node that is proved to differ, the entity that proves it.</summary>
    private readonly Dictionary<MemberStatus, Hash32> _diverged = [];

    /// <summary>The nodes that gave some entity the row number that most gave it.</summary>
    private readonly HashSet<MemberStatus> _agreeing = [];

    /// <summary>The nodes that did not agree on the very entity that once proved them to differ.</summary>
    private readonly HashSet<MemberStatus> _notCleared = [];

    /// <summary>
    /// Who has an entity that most lack, or the reverse. That may be a write or a delete that the node saw first, so it counts
    /// only once the head has reached the block that the node had in the second such round. That block is the value.
    /// </summary>
    public Dictionary<Suspect, long?> Suspects { get; } = [];

    /// <summary>Asks the nodes, and marks or clears their indexes.</summary>
    public async Task RunAsync()
    {
        foreach (var key in CommonestNewestKeys())
        {
            var votes = await Task.WhenAll(nodes.Select(node => AskVoteAsync(node, key)));
            Tally(key, votes);
        }

        foreach (var node in nodes)
        {
            if (_diverged.TryGetValue(node, out var key))
            {
                indexes[node.Member].DivergesOn = key;
            }
            else if (_agreeing.Contains(node) && !_notCleared.Contains(node))
            {
                indexes[node.Member].DivergesOn = null;
            }
        }
    }

    /// <summary>The row that more than half of the votes name; else <see cref="Unanswered"/>.</summary>
    private static long Majority(Vote[] votes) =>
        votes
            .CountBy(vote => vote.Row)
            .Where(row => 2 * row.Value > votes.Length)
            .Select(row => row.Key)
            .FirstOrDefault(Unanswered);

    private List<Hash32> CommonestNewestKeys() =>
        [
            .. nodes
                .Select(node => indexes[node.Member].Newest?.Key)
                .OfType<Hash32>()
                .CountBy(key => key)
                .OrderByDescending(count => count.Value)
                .Take(MaxKeysCompared)
                .Select(count => count.Key),
        ];

    private async Task<Vote> AskVoteAsync(MemberStatus node, Hash32 key)
    {
        var index = indexes[node.Member];
        if (index.Newest is { } newest && newest.Key == key)
        {
            return new Vote(node, newest.Row);
        }

        var rpc = new NodeRpc(client, node.Member, IndexProbes.ProbeTimeout);
        var page = await index.FirstAsync(rpc, GethStoreDialect.QueryFor(key), IndexProbes.HeightFor(node, head));
        if (page.IsError)
        {
            return new Vote(node, Unanswered);
        }

        // That a lagging node lacks an entity says nothing.
        var withoutRow = node.Holds < head ? Unanswered : Absent;
        return new Vote(node, RowMarker.Of(page.Value)?.Row ?? withoutRow);
    }

    private void Tally(Hash32 key, Vote[] votes)
    {
        var usual = Majority(votes);
        var isUsualAtHead = usual == Majority(Array.FindAll(votes, vote => vote.Node.Holds >= head));
        foreach (var vote in votes)
        {
            if (usual != Unanswered && vote.Row == usual)
            {
                if (usual >= 0 && nodes.Count > 1)
                {
                    _agreeing.Add(vote.Node);
                }
            }
            else if (ProvesDivergence(key, vote, usual, isUsualAtHead))
            {
                _diverged[vote.Node] = key;
            }
            else if (key == indexes[vote.Node.Member].DivergesOn)
            {
                _notCleared.Add(vote.Node);
            }
        }
    }

    /// <summary>For a vote that is not the majority's. If it only raises a suspicion, that is noted.</summary>
    private bool ProvesDivergence(Hash32 key, Vote vote, long usual, bool isUsualAtHead)
    {
        if (vote.Row >= 0 && usual >= 0)
        {
            return true;
        }

        var isAtHead = vote.Node.Holds >= head;
        if (vote.Row == Unanswered || usual == Unanswered || !isUsualAtHead || !isAtHead)
        {
            KeepSuspicion(vote.Node.Member.Backend, key);
            return false;
        }

        var suspect = new Suspect(vote.Node.Member.Backend, key, HasIt: vote.Row >= 0);

        // A first round notes the suspect, and a second its tip. It has diverged if it still differs once the head is there.
        long? provenOnceHeadReaches = null;
        if (earlierSuspects.TryGetValue(suspect, out var earlier))
        {
            provenOnceHeadReaches = earlier ?? vote.Node.Report!.Tip.Ref.Number;
        }

        Suspects[suspect] = provenOnceHeadReaches;
        return provenOnceHeadReaches <= head;
    }

    /// <summary>A round that falls between two nodes' arrivals at a block shows nothing, and so clears nobody.</summary>
    private void KeepSuspicion(Backend backend, Hash32 key)
    {
        foreach (var (suspect, provenOnceHeadReaches) in earlierSuspects)
        {
            if (suspect.Backend == backend && suspect.Key == key)
            {
                Suspects[suspect] = provenOnceHeadReaches;
            }
        }
    }

    /// <summary>A node that has an entity which most lack, or lacks one which most have.</summary>
    public readonly record struct Suspect(Backend Backend, Hash32 Key, bool HasIt);

    /// <summary>The row number that one node gives an entity.</summary>
    private readonly record struct Vote(MemberStatus Node, long Row);
}
