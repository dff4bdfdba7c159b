using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads.Logs;

/// <summary>Checks a list of receipts against its block: one for each transaction, with logs that make up the bloom.</summary>
internal static class ReceiptCheck
{
    /// <summary>Gives null if the receipts may be served, and else the verdict on them.</summary>
    /// <param name="receipts">Objects, or the strings of <c>debug_getRawReceipts</c>, of which only the count is checked.</param>
    /// <param name="hash">The block's hash, if the client named it so; else the query's block is meant.</param>
    public static async ValueTask<Verdict?> FindShortfallAsync(
        Query query,
        Member member,
        Json receipts,
        Hash32? hash = null
    )
    {
        if (query.Chain is not { KnowsHashes: true } chain || (hash is null && query.Block == Query.NoBlock))
        {
            return null;
        }

        if (await BlockHeaders.OfQueryAsync(query, hash) is not { } header)
        {
            // With nothing to check against, a list is believed if it shows that the node has the block's receipts.
            query.CacheLifetime = CacheLifetime.None;
            if (receipts[0].IsAbsent)
            {
                return ShortAnswers.Judge(query, member, query.Block);
            }

            return null;
        }

        if (receipts.Bytes.Length > Offload.TransformBytes)
        {
            await Offload.ToThreadPool();
        }

        // Hashing every topic of an old block would slow a backfill, and nodes are not late with those.
        var checksBloom = query.Group.Config.CheckLogs && header.Ref.Number >= ShortAnswers.FirstRecentBlock(chain);
        var items = receipts.Items.ToList();
        var lacksLogs = query.Group.Config.CheckLogs && items.Exists(HasBloomButNoLogs);
        if (!lacksLogs && AreWhole(items, header, checksBloom))
        {
            return null;
        }

        return ShortAnswers.Judge(query, member, header.Ref.Number);
    }

    /// <summary>Whether a receipt has no logs, though its own bloom shows some.</summary>
    private static bool HasBloomButNoLogs(Json receipt) =>
        receipt["logs"u8][0].IsAbsent && LogsBloom.Of(receipt) is { IsEmpty: false };

    /// <summary>Whether a receipt's logs leave out any bit of its own bloom.</summary>
    public static bool FallsShortOfBloom(Json receipt)
    {
        if (LogsBloom.Of(receipt) is not { IsEmpty: false } bloom || receipt["blockHash"u8].Hash is not { } block)
        {
            return false;
        }

        // Logs that cannot be read, as those of a node that leaves out their block, show nothing either way.
        return BlockLogs.Read(receipt["logs"u8].Items.ToList(), block)?.MakeUp(bloom) == false;
    }

    /// <summary>Null if the block does not list them.</summary>
    public static List<Hash32>? TransactionsOf(Json block)
    {
        var list = block["transactions"u8];
        var hashes = list.Items.ToList().Select(item => item.Hash).ToList();
        return list.IsArray && !hashes.Contains(null) ? hashes.ConvertAll(hash => hash!.Value) : null;
    }

    /// <summary>Whether these are the receipts of those transactions in that block, in order.</summary>
    public static bool Match(List<Json> receipts, List<Hash32> transactions, Hash32 block) =>
        receipts.Count == transactions.Count
        && receipts
            .Zip(transactions)
            .All(pair =>
                pair.First["transactionHash"u8].Hash == pair.Second && pair.First["blockHash"u8].Hash == block
            );

    public static List<Json> LogsOf(List<Json> receipts) =>
        [.. receipts.SelectMany(receipt => receipt["logs"u8].Items.ToList())];

    private static bool AreWhole(List<Json> receipts, Header header, bool checksBloom)
    {
        // A header without a bloom or a list of transactions cannot be checked against.
        if (LogsBloom.Of(header.Block) is not { } bloom || TransactionsOf(header.Block) is not { } transactions)
        {
            return true;
        }

        if (receipts is [{ IsString: true }, ..])
        {
            return receipts.Count == transactions.Count;
        }

        if (!Match(receipts, transactions, header.Ref.Hash))
        {
            return false;
        }

        return !checksBloom || BlockLogs.Read(LogsOf(receipts), header.Ref.Hash)?.MakeUp(bloom) == true;
    }
}
