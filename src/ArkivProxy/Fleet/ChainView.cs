using System.Collections.Immutable;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>The chain as clients see it at one moment. Immutable; the groups of one chain share it.</summary>
internal sealed class ChainView
{
    private const int RememberedReorgs = 64;
    private const int RememberedOrphans = 2048;

    private static long s_lastEpoch;

    /// <summary>For each earlier epoch, the highest of its blocks that is still canonical.</summary>
    private readonly ImmutableArray<(long Epoch, long Kept)> _past = [];
    private readonly ImmutableArray<(Hash32 Hash, Hash32? Parent)> _orphans = [];

    /// <param name="last">The view before; null for a chain that is new to the proxy.</param>
    /// <param name="knowsHashes">False for op-nodes, whose branch holds stand-ins.</param>
    public ChainView(Head head, ChainView? last, long? chainId, bool knowsHashes)
    {
        (Branch, Safe, ChainId, KnowsHashes) = (head.Branch, head.Safe, chainId, knowsHashes);
        Finalized = head.Finalized > head.Safe ? head.Safe : head.Finalized;
        HeadReply = Reply.Quantity(Head);
        if (last is null)
        {
            Generation = Epoch = Interlocked.Increment(ref s_lastEpoch);
            return;
        }

        (Epoch, Generation, _past, _orphans) = (last.Epoch, last.Generation, last._past, last._orphans);
        var kept = Branch.SharedHeight(last.Branch);
        if (kept < last.Head)
        {
            Epoch = Interlocked.Increment(ref s_lastEpoch);
            Generation = kept < (last.Finalized ?? 0) ? Epoch : Generation;
            _past =
            [
                .. _past.TakeLast(RememberedReorgs).Select(old => (old.Epoch, Math.Min(old.Kept, kept))),
                (last.Epoch, kept),
            ];
            var first = Math.Max(kept + 1, last.Branch.Floor);
            var lost = last
                .Branch.Hashes[(int)(first - last.Branch.Floor)..]
                .ToArray()
                .Select((hash, index) => (hash, last.Branch.HashAt(first + index - 1)));
            _orphans = [.. _orphans.Concat(lost).TakeLast(RememberedOrphans)];
        }
    }

    public Branch Branch { get; }

    public long Head => Branch.Height;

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

        foreach (var old in _past)
        {
            if (old.Epoch == epoch)
            {
                return number <= old.Kept;
            }
        }

        return false;
    }

    /// <summary>Whether this block was shown, and then lost in a reorg.</summary>
    public bool IsOrphan(Hash32 hash) =>
        !_orphans.IsEmpty && _orphans.Any(orphan => orphan.Hash == hash) && Branch.NumberOf(hash) is null;

    /// <summary>Nodes may forget a lost block, so its parent is remembered here.</summary>
    public Hash32? ParentOfOrphan(Hash32 hash) => _orphans.FirstOrDefault(orphan => orphan.Hash == hash).Parent;
}
