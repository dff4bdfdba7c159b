using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls.History;

/// <summary>
/// Learns how far back one kind of data goes at the node that has just answered a query. It is used only when an
/// answer leaves that in doubt, so a node that is never asked for old data is never probed.
/// </summary>
internal sealed class HistoryCheck(Query query, Member member, HistoryKind kind)
{
    /// <summary>Block 0 has no transactions, so it tells nothing.</summary>
    private const long FirstProbedBlock = 1;

    /// <summary>A node that prunes may drop a block this close to its oldest at any moment.</summary>
    private const long PruningMargin = 128;

    /// <summary>How long a sign that a node keeps a block is relied on, for a block that is not about to be pruned.</summary>
    private static readonly TimeSpan ProofTtl = TimeSpan.FromSeconds(1);

    private static readonly TimeSpan StartProbePause = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan SearchPause = TimeSpan.FromSeconds(10);

    private readonly CallServices _services = query.Call.Exchange.Services;
    private readonly NodeHistory _history = member.Backend.Traits.History;

    private readonly long _lastProbedBlock = LastProbedBlock(query, member, kind);

    private HistoryRecord Record => _history[kind];

    private TimeSpan Now => _services.Clock.Now;

    private HistoryProbe Probe =>
        field ??= new HistoryProbe(new NodeRpc(_services.Nodes, member), kind, query.Group.Config.CheckLogs);

    /// <summary>Whether the node had the data of a block, and so of all later ones, when it gave the answer that just came.</summary>
    /// <returns>Kept, dropped or failed.</returns>
    public async ValueTask<ProbeOutcome> KeepsAsync(long block)
    {
        var answeredAt = Now;
        if (KnownOutcome(block, answeredAt) is { } known)
        {
            return known;
        }

        if (!await EnterGateAsync())
        {
            return ProbeOutcome.Failed;
        }

        try
        {
            return KnownOutcome(block, answeredAt) ?? await FindOutAsync(block);
        }
        finally
        {
            Record.ProbeGate.Release();
        }
    }

    /// <summary>Finds out whether the node keeps everything. Only the first time does the caller wait for that.</summary>
    public async ValueTask LearnStartAsync()
    {
        if (Record.IsStated || Now - Record.StartProbedAt < StartProbePause)
        {
            return;
        }

        if (Record.StartProbedAt is not null)
        {
            Record.StartProbedAt = Now;
            _ = ProbeStartAsync();
            return;
        }

        if (!await EnterGateAsync())
        {
            return;
        }

        try
        {
            if (Record.StartProbedAt is null && await HasNoStatementAsync())
            {
                await ProbeStartAsync();
            }
        }
        finally
        {
            Record.ProbeGate.Release();
        }
    }

    /// <summary>The node lacks a block that it was not known to lack. Looks in the background for where its data begins.</summary>
    public void SearchFrom(long block)
    {
        if (!Record.IsStated && block >= Record.Oldest && Record.TryBeginSearch(Now, SearchPause))
        {
            _ = SearchAsync(block);
        }
    }

    /// <summary>Logs, receipts and index entries that a node's newest blocks lack may only be late. State is never late.</summary>
    private static long LastProbedBlock(Query query, Member member, HistoryKind kind)
    {
        var held = Math.Max(query.Group.View.HeldBy(member), query.Need);
        return kind == HistoryKind.State ? held : held - ShortAnswers.LateDepth;
    }

    private Task<bool> EnterGateAsync() =>
        Record.ProbeGate.WaitAsync(Clock.Max(query.Call.Exchange.TimeLeft, TimeSpan.Zero));

    private ProbeOutcome? KnownOutcome(long block, TimeSpan answeredAt)
    {
        if (block > _lastProbedBlock)
        {
            return ProbeOutcome.Kept;
        }

        var oldest = Record.Oldest;
        if (block < oldest)
        {
            return ProbeOutcome.Dropped;
        }

        var isAboutToBePruned = oldest > 0 && block - oldest < PruningMargin;
        var goodSince = isAboutToBePruned ? answeredAt : answeredAt - ProofTtl;
        return Record.Proof is { } proof && proof.From <= block && proof.At >= goodSince ? ProbeOutcome.Kept : null;
    }

    private async Task<bool> HasNoStatementAsync()
    {
        if (_history.HasCapabilities is null)
        {
            await Capabilities.AskAsync(member, _services);
        }

        return !Record.IsStated;
    }

    private async Task<ProbeOutcome> FindOutAsync(long block)
    {
        if (Record.IsStated || _history.HasCapabilities is null)
        {
            var hasAnswered = await Capabilities.AskAsync(member, _services);
            if (Record.IsStated)
            {
                return hasAnswered ? OutcomeByOldest(block) : ProbeOutcome.Failed;
            }
        }

        // A sign from further back than this block also serves the calls that come next.
        if (await TryOlderProofAsync(block))
        {
            return ProbeOutcome.Kept;
        }

        var askedAt = Now;
        var finding = await Probe.FromAsync(Math.Max(block, FirstProbedBlock), _lastProbedBlock);
        Note(finding, block, askedAt);
        return finding.Outcome == ProbeOutcome.Failed ? ProbeOutcome.Failed : OutcomeByOldest(block);
    }

    private ProbeOutcome OutcomeByOldest(long block) =>
        block < Record.Oldest ? ProbeOutcome.Dropped : ProbeOutcome.Kept;

    private async Task<bool> TryOlderProofAsync(long block)
    {
        if (Record.Proof is { Witness: { } witness } proof && proof.From <= block)
        {
            var askedAt = Now;
            var finding = await Probe.AskAsync(witness, proof.From);
            Note(finding, proof.From, askedAt);
            return finding.Outcome == ProbeOutcome.Kept;
        }

        return Record.StartProbedAt is null && Record.Oldest == 0 && await ProbeStartAsync() == ProbeOutcome.Kept;
    }

    /// <summary>Probes where the node's data is thought to begin.</summary>
    private async Task<ProbeOutcome> ProbeStartAsync()
    {
        var askedAt = Now;
        var oldest = Record.Oldest;
        var finding = await Probe.FromAsync(Math.Max(oldest, FirstProbedBlock), _lastProbedBlock);
        Record.StartProbedAt = askedAt;
        if (finding.Outcome == ProbeOutcome.Kept)
        {
            Record.RaiseOldest(oldest, askedAt);
        }

        if (finding.Outcome is ProbeOutcome.Kept or ProbeOutcome.Dropped)
        {
            Note(finding, oldest, askedAt);
        }

        return finding.Outcome;
    }

    /// <param name="from">The block that the probe was for.</param>
    private void Note(HistoryProbe.Finding finding, long from, TimeSpan askedAt)
    {
        if (finding.Outcome == ProbeOutcome.Dropped)
        {
            Record.RaiseOldest(finding.Block + 1, askedAt);
            if (Record.Proof?.From <= finding.Block)
            {
                Record.Proof = null;
            }

            SearchFrom(finding.Block + 1);
        }
        else if (finding.Outcome != ProbeOutcome.Failed)
        {
            var witness = finding.Outcome == ProbeOutcome.Kept ? finding.Witness : null;
            Record.Proof = new HistoryProof(from, askedAt, witness);
        }
    }

    /// <summary>Bisects the blocks from <paramref name="low"/> on for the oldest that the node keeps.</summary>
    private async Task SearchAsync(long low)
    {
        var high = _lastProbedBlock;
        var next = low;
        while (low < high)
        {
            var askedAt = Now;
            var finding = await Probe.FromAsync(next, high - 1);
            if (finding.Outcome is ProbeOutcome.Failed or ProbeOutcome.Refused)
            {
                return;
            }

            if (finding.Outcome == ProbeOutcome.Dropped)
            {
                low = finding.Block + 1;
                Record.RaiseOldest(low, askedAt);
            }
            else
            {
                high = next;
                NoteIfOlder(new HistoryProof(next, askedAt, finding.Witness));
            }

            next = low + (high - low) / 2;
        }
    }

    private void NoteIfOlder(HistoryProof proof)
    {
        if (Record.Proof is not { } known || proof.From < known.From || known.From < Record.Oldest)
        {
            Record.Proof = proof;
        }
    }
}
