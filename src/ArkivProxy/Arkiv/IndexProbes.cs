using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.Routing;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>Finds entity indexes that have stalled, or that differ from the majority's, on nodes whose blocks look fine.</summary>
internal sealed class IndexProbes(NodeClient client, Clock clock)
{
    public static readonly TimeSpan Period = TimeSpan.FromSeconds(1.5);

    /// <summary>Above the 3 s for which a node waits for its index.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(4);

    private const int MostKeysCompared = 4;

    // What stands for a row number where a node gave none.
    private const long Absent = -1;
    private const long Unanswered = -2;

    /// <summary>Who had an entity that most lacked in the last round, or the reverse. Once may be a write or a delete between two queries.</summary>
    private HashSet<(Backend, Hash32)> _suspects = [];

    /// <summary>Starts the detection of each dialect that is due.</summary>
    public void Detect(IEnumerable<Group> groups)
    {
        foreach (var standing in groups.SelectMany(group => group.View.Standings).Where(standing => standing.Holds != Standing.HoldsNothing))
        {
            _ = standing.Member.Backend.Index.DetectAsync(standing.Member, client, clock);
        }
    }

    public async Task ProbeAsync(IEnumerable<Group> groups)
    {
        var suspects = await Task.WhenAll(groups.GroupBy(group => (object?)group.Consensus?.Leader ?? group).Select(chain => ProbeChainAsync([.. chain])));
        _suspects = [.. suspects.SelectMany(found => found)];
    }

    private async Task<List<(Backend, Hash32)>> ProbeChainAsync(List<Group> groups)
    {
        var head = groups[0].Chain?.Head;
        var nodes = groups.SelectMany(group => group.View.Standings)
            .Where(standing => standing.Holds >= (head ?? 0) && standing.Member.Backend.Index.Dialect?.CanStall == true).DistinctBy(standing => standing.Member.Backend).ToList();
        var answered = await Task.WhenAll(nodes.Select(node => ProbeStallAsync(node.Member, head)));
        var numbered = nodes.Where((node, i) => answered[i] && node.Member.Backend.Index.Dialect!.Paging == Paging.Rows).ToList();
        var keys = numbered.Select(node => node.Member.Backend.Index.Newest?.Key).OfType<Hash32>().CountBy(key => key).OrderByDescending(key => key.Value).Take(MostKeysCompared);

        var (differing, unsure, suspects) = (new HashSet<Standing>(), new HashSet<Standing>(), new List<(Backend, Hash32)>());
        var hasMajority = false;
        foreach (var (key, _) in keys)
        {
            var rows = await Task.WhenAll(numbered.Select(node => RowAsync(node.Member, key, head)));
            var usual = rows.CountBy(row => row).Where(row => 2 * row.Value > rows.Length).Select(row => row.Key).FirstOrDefault(Unanswered);
            hasMajority |= usual != Unanswered && numbered.Count > 1;
            foreach (var (node, row) in numbered.Zip(rows).Where(pair => usual != Unanswered && pair.Second != usual))
            {
                var suspect = (node.Member.Backend, key);
                var isAtHead = head is not null && node.Report?.Tip.Ref.Number == head;
                if (row != Unanswered && isAtHead)
                {
                    suspects.Add(suspect);
                }

                ((row >= 0 && usual >= 0) || (row != Unanswered && isAtHead && _suspects.Contains(suspect)) ? differing : unsure).Add(node);
            }
        }

        foreach (var node in numbered.Where(node => hasMajority && (differing.Contains(node) || !unsure.Contains(node))))
        {
            node.Member.Backend.Index.IsDiverged = differing.Contains(node);
        }

        return suspects;
    }

    private async Task<bool> ProbeStallAsync(Member member, long? head)
    {
        var index = member.Backend.Index;

        // Listing all entities is cheap only where they come newest first.
        var reply = await index.FirstAsync(new(client, member, Patience), index.Dialect!.Paging == Paging.Rows ? "*" : $"$key = {default(Hash32)}", head);
        var fitsDialect = reply.IsError ? !EntityErrors.SuggestsAnotherDialect(reply) : index.Dialect.CouldHaveSaid(reply.Value["blockNumber"u8], head);
        if (!fitsDialect)
        {
            await index.DetectAsync(member, client, clock, isInDoubt: true);
        }
        else if (!reply.IsError)
        {
            (index.IsStalled, index.Newest) = (false, Witness.Of(reply.Value));
        }
        else if (reply.Fault == Fault.TimedOut || EntityErrors.IsIndexBehind(reply))
        {
            index.IsStalled = true;
        }

        return fitsDialect && !reply.IsError;
    }

    private async Task<long> RowAsync(Member member, Hash32 key, long? head)
    {
        var index = member.Backend.Index;
        if (index.Newest is { } newest && newest.Key == key)
        {
            return newest.Row;
        }

        var reply = await index.FirstAsync(new(client, member, Patience), $"$key = {key}", head);
        return reply.IsError ? Unanswered : Witness.Of(reply.Value)?.Row ?? Absent;
    }
}
