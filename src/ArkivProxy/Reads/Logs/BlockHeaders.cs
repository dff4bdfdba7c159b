using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using BitFaster.Caching.Lru;

namespace ArkivProxy.Reads.Logs;

/// <summary>Headers by hash, with their transactions' hashes: those that the pollers have, and others fetched once each.</summary>
internal sealed class BlockHeaders(Func<CallServices> callServices)
{
    private readonly FastConcurrentLru<Hash32, Lazy<Task<Fetched<Header>>>> _fetches = new(Branch.Window);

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
