using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using BitFaster.Caching.Lru;

namespace ArkivProxy.Reads.Logs;

/// <summary>Headers by hash, with their transactions' hashes: those that the pollers have, and others fetched once each.</summary>
internal sealed class BlockHeaders(Func<CallServices> callServices)
{
    private readonly FastConcurrentLru<Hash32, Lazy<Task<Fetched<Header>>>> _fetches = new(Branch.Window);

    /// <summary>The header of the block that a query is about, to check its answer against. Null if it cannot be had.</summary>
    /// <param name="named">The block's hash, if the client named it so. It is needed if the query has no block.</param>
    public static ValueTask<Header?> OfQueryAsync(Query query, Hash32? named) =>
        ReadAsync(query, query.Call.Exchange, query.Block, named ?? query.Chain!.HashAt(query.Block));

    /// <summary>The same for any block of the query's chain.</summary>
    public static ValueTask<Header?> AtAsync(Query query, long number) =>
        ReadAsync(query, query.Call.Exchange, number, query.Chain!.HashAt(number));

    /// <summary>For a query that reads many headers, each of which its own exchange would hold until the end.</summary>
    public static async Task<Header?> CopyAtAsync(Query query, long number)
    {
        using var exchange = Exchange.Internal(query.Call.Exchange.Services);
        var header = await ReadAsync(query, exchange, number, query.Chain!.HashAt(number));
        await Offload.ToThreadPool();
        return header is null ? null : header with { Block = header.Block.Clone() };
    }

    /// <param name="source">The group that is asked.</param>
    public async ValueTask<Fetched<Header>> FindAsync(BlockRef block, Group source)
    {
        var services = callServices();
        if (services.RecentBlocks.Find(block.Hash) is { } polled && polled.Ref == block)
        {
            return polled;
        }

        var fetcher = new BlockFetcher(services, source, block);
        var fetch = _fetches.GetOrAdd(block.Hash, _ => new Lazy<Task<Fetched<Header>>>(fetcher.HeaderAsync));
        var fetched = await fetch.Value;
        if (fetched.Outcome != FetchOutcome.Found)
        {
            _fetches.TryRemove(KeyValuePair.Create(block.Hash, fetch));
        }

        return fetched;
    }

    private static async ValueTask<Header?> ReadAsync(Query query, Exchange exchange, long number, Hash32? hash)
    {
        if (hash is { } known && exchange.Services.RecentBlocks.Find(known) is { } polled)
        {
            return polled;
        }

        var isOfAnyBranch = number == Query.NoBlock;
        var method = isOfAnyBranch ? MethodTable.GetBlockByHash : MethodTable.GetBlockByNumber;
        var parameters = isOfAnyBranch ? BlockParams.Header(hash!.Value) : BlockParams.Header(number);
        var reply = await Dispatcher.AskAsync(exchange, query.Group, query.Chain, method, parameters);
        return Header.Read(reply.Success) is { } header && (hash is null || header.Ref.Hash == hash) ? header : null;
    }
}
