using System.Collections.Concurrent;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>The blocks that the pollers have fetched lately, on any branch, with their transactions as hashes.</summary>
internal sealed class RecentBlocks
{
    private const int MaxBlocks = 128;

    /// <summary>The head and the blocks below it that a node may be late with. Older ones are the history's concern.</summary>
    private const int SearchedBlocks = 33;

    private readonly ConcurrentDictionary<Hash32, Header> _byHash = new();
    private readonly ConcurrentQueue<Hash32> _order = new();

    public void Add(Header header)
    {
        if (header.Block.IsAbsent || !_byHash.TryAdd(header.Ref.Hash, header))
        {
            return;
        }

        _order.Enqueue(header.Ref.Hash);
        if (_order.Count > MaxBlocks && _order.TryDequeue(out var oldest))
        {
            _byHash.TryRemove(oldest, out _);
        }
    }

    public Header? Find(Hash32 hash) => _byHash.GetValueOrDefault(hash);

    /// <summary>Whether a transaction is known to be in one of the chain's last blocks.</summary>
    public bool Includes(ChainView chain, Hash32 transaction)
    {
        Span<byte> text = stackalloc byte[Hash32.TextLength];
        transaction.Format(text);
        foreach (var hash in chain.Branch.Hashes[Math.Max(0, chain.Branch.Hashes.Length - SearchedBlocks)..])
        {
            // The search of the whole block is the cheaper, and rules out nearly all.
            if (
                Find(hash) is { Block: var block }
                && block.Span.IndexOf(text) >= 0
                && block["transactions"u8].Span.IndexOf(text) >= 0
            )
            {
                return true;
            }
        }

        return false;
    }
}
