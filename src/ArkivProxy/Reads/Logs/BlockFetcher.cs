using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Reads.Logs;

/// <summary>Fetches one block's header or logs from a group's nodes, in whichever way they give them whole.</summary>
internal sealed class BlockFetcher(CallServices services, Group group, BlockRef block)
{
    private const int ReceiptsFetchedTogether = 8;

    /// <summary>The error for logs that come from a receipt for each transaction, and still do not make up the bloom.</summary>
    public static readonly Reply BloomClaimsMore = RpcErrors.Server(
        "the logsBloom of a block shows logs that its receipts do not have"
    );

    private bool MayHaveBlockReceipts => group.Members.Any(member => !member.Backend.Traits.LacksBlockReceipts);

    public Task<Fetched<Header>> HeaderAsync() =>
        AskAsync(MethodTable.GetBlockByHash, BlockParams.Header(block.Hash), ReadHeader, waits: true);

    /// <param name="run">A fetch of several blocks at once, which is tried first.</param>
    public async Task<Fetched<BlockLogs>> LogsAsync(Header header, RunFetch? run = null)
    {
        if (run is not null && Check(await run.LogsOfAsync(block.Hash), header) is { } fromRun)
        {
            return fromRun;
        }

        var parameters = BlockParams.AllLogs(block.Hash);
        var logs = await AskAsync(MethodTable.GetLogs, parameters, result => ReadLogs(result, header), waits: true);
        if (logs.Outcome == FetchOutcome.Found)
        {
            return logs;
        }

        // A node that caps or fails a query for all logs, or whose index of logs is late or gone, may still give receipts.
        // Nodes that fail calls are not sent one for each transaction.
        var fromReceipts = await LogsFromReceiptsAsync(header, mayAskSingly: logs.Outcome != FetchOutcome.Failed);
        return fromReceipts.Outcome == FetchOutcome.Found ? fromReceipts : MoreTellingFailure(logs, fromReceipts);
    }

    /// <summary>Takes the logs from the block's receipts: all at once where a node gives them so, and else one by one.</summary>
    public async Task<Fetched<BlockLogs>> LogsFromReceiptsAsync(Header header, bool mayAskSingly = true)
    {
        if (ReceiptCheck.TransactionsOf(header.Block) is not { } transactions)
        {
            return new Fetched<BlockLogs>(Value: null, FetchOutcome.Refused, Failover.NobodyCan);
        }

        var receipts = await ReceiptsAsync(transactions, mayAskSingly);
        if (receipts.Value is null)
        {
            return receipts.FailureAs<BlockLogs>();
        }

        var logs = Check(ReceiptCheck.LogsOf(receipts.Value), header);
        return logs ?? new Fetched<BlockLogs>(Value: null, FetchOutcome.Short, BloomClaimsMore);
    }

    private Fetched<BlockLogs> MoreTellingFailure(Fetched<BlockLogs> logs, Fetched<BlockLogs> fromReceipts)
    {
        if (fromReceipts.Error == BloomClaimsMore)
        {
            return fromReceipts;
        }

        var isOld = group.Chain?.Head - block.Number > ShortAnswers.LateDepth;
        if (logs.Outcome == FetchOutcome.Short)
        {
            return isOld ? logs with { Error = ShortAnswers.Pruned } : logs;
        }

        return logs.Outcome == FetchOutcome.Failed || fromReceipts.Outcome == FetchOutcome.Refused
            ? logs
            : fromReceipts;
    }

    private async Task<Fetched<List<Json>>> ReceiptsAsync(List<Hash32> transactions, bool mayAskSingly)
    {
        if (transactions.Count > 0 && MayHaveBlockReceipts)
        {
            var all = await AskAsync(MethodTable.GetBlockReceipts, BlockParams.Only(block.Hash), ReadAll, waits: false);
            if (all.Outcome == FetchOutcome.Found)
            {
                return all;
            }
        }

        if (!mayAskSingly)
        {
            return new Fetched<List<Json>>(Value: null, FetchOutcome.Failed, Failover.NobodyCan);
        }

        var receipts = new List<Json>();
        foreach (var together in transactions.Chunk(ReceiptsFetchedTogether))
        {
            foreach (var fetched in await Task.WhenAll(together.Select(ReceiptAsync)))
            {
                if (fetched.Value is null)
                {
                    return fetched;
                }

                receipts.AddRange(fetched.Value);
            }
        }

        return receipts;

        List<Json>? ReadAll(Json result) => ReadReceipts(result.Clone().Items.ToList(), transactions);
    }

    private Task<Fetched<List<Json>>> ReceiptAsync(Hash32 transaction) =>
        AskAsync(
            MethodTable.GetTransactionReceipt,
            BlockParams.Only(transaction),
            result => ReadReceipts([result.Clone()], [transaction]),
            waits: false
        );

    private List<Json>? ReadReceipts(List<Json> receipts, List<Hash32> transactions)
    {
        var isWhole = ReceiptCheck.Match(receipts, transactions, block.Hash);
        var lacksLogs = group.Config.CheckLogs && receipts.Exists(ReceiptCheck.FallsShortOfBloom);
        return isWhole && !lacksLogs ? receipts : null;
    }

    private Header? ReadHeader(Json result) =>
        Header.Read(result.Clone()) is { } header && header.Ref == block ? header : null;

    private BlockLogs? ReadLogs(Json result, Header header) =>
        result.IsArray ? Check(result.Items.ToList(), header) : null;

    private BlockLogs? Check(List<Json> texts, Header header)
    {
        var logs = BlockLogs.Read(texts, block.Hash);
        if (logs is not null && group.Config.CheckLogs && LogsBloom.Of(header.Block) is { } bloom)
        {
            return logs.MakeUp(bloom) ? logs : null;
        }

        return logs;
    }

    /// <summary>Each call has an exchange of its own, as what it fetches is for all clients and may outlive any of them.</summary>
    private async Task<Fetched<T>> AskAsync<T>(RpcMethod method, string parameters, Func<Json, T?> read, bool waits)
        where T : class
    {
        using var exchange = Exchange.Internal(services);
        var call = Call.Own(exchange, method, parameters);
        return await new BlockDataQuery<T>(call, group, block, read, waits).RunAsync();
    }
}
