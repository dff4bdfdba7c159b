using System.Collections.Immutable;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>The chain as clients see it at one moment. Immutable; the groups of one chain share it.</summary>
internal sealed class ChainView
{
    private const int RememberedReorgs = 64;
    private const int RememberedOrphans = 2048;

    private static long s_lastEpoch;

    private readonly ImmutableArray<PastEpoch> _pastEpochs = [];
    private readonly ImmutableArray<Orphan> _orphans = [];

    /// <param name="last">The view before; null for a chain that is new to the proxy.</param>
    /// <param name="knowsHashes">False for op-nodes, whose branch holds placeholders.</param>
    public ChainView(Head head, ChainView? last, long? chainId, bool knowsHashes)
    {
        Branch = head.Branch;
        Safe = head.Safe;
        Finalized = head.Finalized > head.Safe ? head.Safe : head.Finalized;
        ChainId = chainId;
        KnowsHashes = knowsHashes;
        HeadReply = Reply.Quantity(Head);
        if (last is null)
        {
            Epoch = Interlocked.Increment(ref s_lastEpoch);
            Generation = Epoch;
            return;
        }

        var kept = Branch.SharedHeight(last.Branch);
        if (kept >= last.Head)
        {
            Epoch = last.Epoch;
            Generation = last.Generation;
            _pastEpochs = last._pastEpochs;
            _orphans = last._orphans;
            return;
        }

        var losesFinalized = kept < (last.Finalized ?? 0);
        Epoch = Interlocked.Increment(ref s_lastEpoch);
        Generation = losesFinalized ? Epoch : last.Generation;
        _pastEpochs = last.PastEpochsAfterReorg(kept);
        _orphans = last.OrphansAfterReorg(kept);
    }

    public Branch Branch { get; }

    public long Head => Branch.Height;

    /// <summary>When the head became this block. Null if it has been so since the proxy first saw the chain.</summary>
    public TimeSpan? HeadSince { get; init; }

    public long? Safe { get; }

    public long? Finalized { get; }

    public long? ChainId { get; }

    public bool KnowsHashes { get; }

    /// <summary>Changes with each reorg, and is unique in the process: within an epoch a number names one block.</summary>
    public long Epoch { get; }

    /// <summary>Changes when even finalized blocks are lost, as in a dev chain's reset.</summary>
    public long Generation { get; }

    /// <summary>The answer to <c>eth_blockNumber</c>.</summary>
    public Reply HeadReply { get; }

    public Hash32? HashAt(long number) => KnowsHashes ? Branch.HashAt(number) : null;

    public bool IsOtherThan(long? chainId) => chainId is not null && ChainId is not null && chainId != ChainId;

    public bool IsFinal(long number) => number <= Finalized;

    /// <summary>Whether the block that had this number in an epoch has it now.</summary>
    public bool Keeps(long epoch, long number)
    {
        if (epoch == Epoch)
        {
            return number <= Head;
        }

        foreach (var past in _pastEpochs)
        {
            if (past.Epoch == epoch)
            {
                return number <= past.Kept;
            }
        }

        return false;
    }

    /// <summary>Whether this block was shown, and then lost in a reorg.</summary>
    public bool IsOrphan(Hash32 hash) =>
        !_orphans.IsEmpty && _orphans.Any(orphan => orphan.Hash == hash) && Branch.NumberOf(hash) is null;

    /// <summary>Nodes may forget a lost block, so its parent is remembered here.</summary>
    public Hash32? ParentOfOrphan(Hash32 hash) => _orphans.FirstOrDefault(orphan => orphan.Hash == hash).Parent;

    private ImmutableArray<PastEpoch> PastEpochsAfterReorg(long kept)
    {
        var earlier = _pastEpochs
            .TakeLast(RememberedReorgs)
            .Select(past => past with { Kept = Math.Min(past.Kept, kept) });
        return [.. earlier, new PastEpoch(Epoch, kept)];
    }

    private ImmutableArray<Orphan> OrphansAfterReorg(long kept)
    {
        var orphans = _orphans.ToList();
        for (var number = Math.Max(kept + 1, Branch.Floor); number <= Head; number++)
        {
            orphans.Add(new Orphan(Branch.HashAt(number)!.Value, Branch.HashAt(number - 1)));
        }

        return [.. orphans.TakeLast(RememberedOrphans)];
    }

    /// <param name="Kept">The highest of its blocks that is still canonical.</param>
    private readonly record struct PastEpoch(long Epoch, long Kept);

    private readonly record struct Orphan(Hash32 Hash, Hash32? Parent);
}
