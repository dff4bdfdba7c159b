using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using BitFaster.Caching.Lru;

namespace ArkivProxy.Reads.Logs;

/// <summary>Headers by hash, with their transactions' hashes: those that the pollers have, and others fetched once each.</summary>
internal sealed class BlockHeaders(Func<CallServices> callServices)
{
    private readonly FastConcurrentLru<Hash32, Lazy<Task<Fetched<Header>>>> _fetches = new(Branch.Window);

    /// <summary>The header of the block that a query is about, to check its answer against. Null if it cannot be had.</summary>
    /// <param name="named">The block's hash, if the client named it so. It is needed if the query has no block.</param>
    public static async ValueTask<Header?> OfQueryAsync(Query query, Hash32? named)
    {
        var exchange = query.Call.Exchange;
        var hash = named ?? query.Chain!.HashAt(query.Block);
        if (hash is { } known && exchange.Services.RecentBlocks.Find(known) is { } polled)
        {
            return polled;
        }

        var isOfAnyBranch = query.Block == Query.NoBlock;
        var method = isOfAnyBranch ? MethodTable.GetBlockByHash : MethodTable.GetBlockByNumber;
        var parameters = isOfAnyBranch ? BlockParams.Header(hash!.Value) : BlockParams.Header(query.Block);
        var reply = await Dispatcher.AskAsync(exchange, query.Group, query.Chain, method, parameters);
        return Header.Read(reply.Success) is { } header && (hash is null || header.Ref.Hash == hash) ? header : null;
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
}
