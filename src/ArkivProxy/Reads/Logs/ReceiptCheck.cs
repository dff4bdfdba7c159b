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
    public static async ValueTask<Verdict?> RefuseAsync(Query query, Member member, Json receipts, Hash32? hash = null)
    {
        if (query.Chain is not { KnowsHashes: true } chain || (hash is null && query.Block == Query.NoBlock))
        {
            return null;
        }

        var isOfAnyBranch = query.Block == Query.NoBlock;
        if (await HeaderAsync(query, hash ?? chain.HashAt(query.Block), isOfAnyBranch) is not { } header)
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
        if (AreWhole(receipts.Items.ToList(), header, checksBloom))
        {
            return null;
        }

        return ShortAnswers.Judge(query, member, header.Ref.Number);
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
        // What lacks either is a summary of a block, and not to be relied on for the other.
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

    private static async ValueTask<Header?> HeaderAsync(Query query, Hash32? hash, bool isOfAnyBranch)
    {
        var exchange = query.Call.Exchange;
        if (hash is { } known && exchange.Services.RecentBlocks.Find(known) is { } polled)
        {
            return polled;
        }

        var method = isOfAnyBranch ? MethodTable.GetBlockByHash : MethodTable.GetBlockByNumber;
        var parameters = isOfAnyBranch ? BlockParams.Header(hash!.Value) : BlockParams.Header(query.Block);
        var reply = await Dispatcher.AskAsync(exchange, query.Group, query.Chain, method, parameters);
        return Header.Read(reply.Success) is { } header && (hash is null || header.Ref.Hash == hash) ? header : null;
    }
}
