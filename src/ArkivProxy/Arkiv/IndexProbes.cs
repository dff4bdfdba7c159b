using ArkivProxy.Arkiv.Dialects;
using ArkivProxy.Fleet;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>Finds entity indexes that have stalled, or that differ from the majority's, on nodes whose blocks look fine.</summary>
internal sealed class IndexProbes(EntityIndexes indexes, NodeClient client, Clock clock)
{
    public static readonly TimeSpan Period = TimeSpan.FromSeconds(1.5);

    /// <summary>Above the 3 s for which a node waits for its index.</summary>
    public static readonly TimeSpan ProbeTimeout = TimeSpan.FromSeconds(4);

    /// <summary>Those of the last round; see <see cref="IndexComparison.Suspects"/>.</summary>
    private Dictionary<IndexComparison.Suspect, long?> _suspects = [];

    /// <summary>The block to ask a node's index for. A lagging node is asked at its own height, so that it still has a say.</summary>
    public static long? HeightFor(MemberStatus node, long? head) =>
        head is null ? null : Math.Min(node.Holds, head.Value);

    /// <summary>Starts the detection of each dialect that is due.</summary>
    public void Detect(IEnumerable<Group> groups)
    {
        foreach (var status in groups.SelectMany(group => group.View.Statuses))
        {
            var index = indexes[status.Member];
            var backend = status.Member.Backend;
            var mayAsk =
                MayAsk(backend, index.DetectedAt, Metering.Period) && !index.IsPausedAfterFailure(backend, clock.Now);
            if (status.Holds != MemberStatus.HoldsNothing && mayAsk)
            {
                _ = index.DetectAsync(status.Member, client, clock);
            }
        }
    }

    /// <summary>One round over all nodes.</summary>
    public async Task ProbeAsync(IEnumerable<Group> groups)
    {
        var sittingOut = groups
            .SelectMany(group => group.Members)
            .Where(member => !MayProbe(member))
            .Select(member => member.Backend)
            .ToHashSet();
        var chains = groups.GroupBy(group => (object?)group.Consensus?.Leader ?? group);
        var comparisons = await Task.WhenAll(chains.Select(chain => ProbeChainAsync([.. chain], sittingOut)));

        // A metered node's next round may be a minute away, and its suspicion must last until then.
        var waiting = _suspects.Where(suspect => sittingOut.Contains(suspect.Key.Backend));
        _suspects = comparisons
            .SelectMany(comparison => comparison.Suspects)
            .Concat(waiting)
            .DistinctBy(suspect => suspect.Key)
            .ToDictionary();
    }

    private bool MayAsk(Backend backend, TimeSpan? lastAskedAt, TimeSpan meteredSpacing) =>
        !backend.Config.IsMetered || lastAskedAt is null || clock.Now - lastAskedAt >= meteredSpacing;

    /// <summary>A stalled index gets no reads until a probe clears it, so even a metered one is not left for a minute.</summary>
    private bool MayProbe(Member member)
    {
        var index = indexes[member];
        return MayAsk(member.Backend, index.ProbedAt, index.IsStalled ? Metering.RetryPeriod : Metering.Period);
    }

    private async Task<IndexComparison> ProbeChainAsync(List<Group> groups, HashSet<Backend> sittingOut)
    {
        var head = groups[0].Chain?.Head;
        var nodes = groups
            .SelectMany(group => group.View.Statuses)
            .Where(status => status.Holds >= 0 && indexes[status.Member].Dialect?.CanStall == true)
            .Where(status => !sittingOut.Contains(status.Member.Backend))
            .DistinctBy(status => status.Member.Backend)
            .ToList();
        nodes.ForEach(node => indexes[node.Member].ProbedAt = clock.Now);

        var stalled = nodes.FindAll(node => indexes[node.Member].IsStalled);
        stalled.ForEach(node => StartRecoveryProbe(node, head));

        var running = nodes.Except(stalled).ToList();
        var answered = await Task.WhenAll(running.Select(node => ProbeStallAsync(node, head)));
        var comparable = running.Where((node, i) => answered[i] && indexes[node.Member].Dialect!.Paging == Paging.Rows);
        var comparison = new IndexComparison([.. comparable], head, _suspects, indexes, client);
        await comparison.RunAsync();
        return comparison;
    }

    private void StartRecoveryProbe(MemberStatus node, long? head)
    {
        var index = indexes[node.Member];
        if (index.RecoveryProbe.IsCompleted)
        {
            index.RecoveryProbe = ProbeStallAsync(node, head);
        }
    }

    /// <summary>Gives whether the index answered at the head.</summary>
    private async Task<bool> ProbeStallAsync(MemberStatus node, long? head)
    {
        var index = indexes[node.Member];
        var atBlock = HeightFor(node, head);

        // Listing all entities is cheap only where they come newest first.
        var query = index.Dialect!.Paging == Paging.Rows ? "*" : GethStoreDialect.QueryFor(default);
        var reply = await index.FirstAsync(new NodeRpc(client, node.Member, ProbeTimeout), query, atBlock);
        var fitsDialect = reply.IsError
            ? !EntityErrors.SuggestsAnotherDialect(reply)
            : index.Dialect.CouldHaveSaid(reply.Value["blockNumber"u8], atBlock);
        if (!fitsDialect)
        {
            await index.DetectAsync(node.Member, client, clock, isInDoubt: true);
            return false;
        }

        if (reply.IsError)
        {
            index.IsStalled |= EntityErrors.IsIndexBehind(reply);
            return false;
        }

        index.IsStalled = false;
        index.Newest = RowMarker.Of(reply.Value);
        return true;
    }
}
