using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.Routing;
using ArkivProxy.Routing.Queries;
using ArkivProxy.Upstream;
using BitFaster.Caching.Lru;

namespace ArkivProxy.Subscriptions;

/// <summary>A block that the head's chain gained or lost.</summary>
internal readonly record struct BlockChange(BlockRef Block, bool IsRemoved);

/// <summary>The way from a block to the head cannot be told just now, or, if <paramref name="isFinal"/>, ever.</summary>
internal sealed class GapException(bool isFinal) : Exception
{
    public bool IsFinal => isFinal;
}

/// <summary>
/// One group's chain as an ordered stream of blocks left and entered, which subscriptions and filters both read. A
/// block's header and logs are fetched when first wanted, and once.
/// </summary>
internal sealed class BlockStream(Group group, Func<Runtime> runtime)
{
    public const int FetchedTogether = 8;

    private const int RememberedBlocks = 256;
    private const int LongestStep = 1024;

    private readonly FastConcurrentLru<Hash32, Lazy<Task<Header?>>> _headers = new(RememberedBlocks);
    private readonly FastConcurrentLru<Hash32, Lazy<Task<BlockLog[]?>>> _logs = new(RememberedBlocks);

    /// <summary>The last block that stays; then the blocks left and those entered, each oldest first. A long way is given in steps.</summary>
    public async Task<(BlockRef Fork, List<BlockChange> Changes)> PathAsync(BlockRef cursor, ChainView chain)
    {
        var changes = new List<BlockChange>();

        // Another replica has moved the cursor past this one's head.
        if (cursor.Number > chain.Head && !chain.IsOrphan(cursor.Hash))
        {
            return (cursor, changes);
        }

        while (cursor.Number > chain.Head || await BlockAtAsync(cursor.Number, chain) != cursor)
        {
            changes.Add(new(cursor, IsRemoved: true));
            cursor = cursor.Number == 0 || changes.Count > LongestStep
                ? throw new GapException(isFinal: true)
                : new(cursor.Number - 1, chain.ParentOfOrphan(cursor.Hash) ?? (await HeaderAsync(cursor)).Parent);
        }

        changes.Reverse();
        foreach (var steps in Enumerable.Range(1, (int)Math.Min(chain.Head - cursor.Number, LongestStep)).Chunk(FetchedTogether))
        {
            changes.AddRange((await Task.WhenAll(steps.Select(step => BlockAtAsync(cursor.Number + step, chain)))).Select(block => new BlockChange(block, IsRemoved: false)));
        }

        return (cursor, changes);
    }

    /// <summary>Its <see cref="Header.Block"/> is the <c>newHeads</c> event.</summary>
    public Task<Header> HeaderAsync(BlockRef block)
    {
        return runtime().RecentBlocks.Find(block.Hash) is { } polled && Read(polled.Block) is { } known
            ? Task.FromResult(known)
            : OnceAsync(_headers, block, MethodTable.GetBlockByHash, $"[\"{block.Hash}\",false]", Read);

        Header? Read(Json result) => Header.Read(result) is { } header && header.Ref == block ? header with { Block = WithoutBody(result) } : null;
    }

    public Task<BlockLog[]> LogsAsync(BlockRef block) => OnceAsync(_logs, block, MethodTable.GetLogs, $$"""[{"blockHash":"{{block.Hash}}"}]""", result =>
        result.IsArray && result.Clone().Items.ToList() is var logs && logs.TrueForAll(log => log["blockHash"u8].Hash == block.Hash) ? logs.Select(BlockLog.Read).ToArray() : null);

    private static Json WithoutBody(Json block)
    {
        var json = new JsonBuilder(stackalloc byte[2048]);
        json.Raw('{');
        foreach (var member in block.Members)
        {
            if (!member.Is("size"u8) && !member.Is("transactions"u8) && !member.Is("uncles"u8) && !member.Is("withdrawals"u8))
            {
                json.Member(member);
            }
        }

        json.Raw('}');
        return json.ToJson();
    }

    private async Task<BlockRef> BlockAtAsync(long number, ChainView chain)
    {
        if (chain.HashAt(number) is { } hash)
        {
            return new(number, hash);
        }

        using var exchange = Exchange.Internal(runtime());
        var reply = await Dispatcher.AskAsync(exchange, group, group.Consensus is null ? null : chain, MethodTable.GetBlockByNumber, $"[\"{Hex.Quantity(number)}\",false]");

        // After a reorg under it the call is answered from the new chain, which is not the one that this path follows.
        return Header.Read(reply.Success) is { } header && (group.Chain ?? chain).Keeps(chain.Epoch, number) ? header.Ref : throw new GapException(isFinal: false);
    }

    private async Task<T> OnceAsync<T>(FastConcurrentLru<Hash32, Lazy<Task<T?>>> memo, BlockRef block, RpcMethod method, string parameters, Func<Json, T?> read)
        where T : class
    {
        var fetch = memo.GetOrAdd(block.Hash, _ => new(async () =>
        {
            using var exchange = Exchange.Internal(runtime());
            var query = new BlockDataQuery<T>(new(exchange, method, Json.From(parameters)), group, block, read);
            await query.FetchAsync();
            return query.Found;
        }));
        if (await fetch.Value is { } found)
        {
            return found;
        }

        memo.TryRemove(new KeyValuePair<Hash32, Lazy<Task<T?>>>(block.Hash, fetch));
        throw new GapException(isFinal: false);
    }

    /// <summary>Asks every node in turn until one has the block, on whichever branch it is.</summary>
    private sealed class BlockDataQuery<T> : Query
        where T : class
    {
        private readonly Func<Json, T?> _read;

        public BlockDataQuery(Call call, Group group, BlockRef block, Func<Json, T?> read)
            : base(call, group, group.Chain) => (_read, Need) = (read, Chain?.Branch.Holds(block) == true ? block.Number : AnyBranch);

        public T? Found { get; private set; }

        public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
        {
            await Offload.ToThreadPool();
            return (Found = _read(reply.Success)) is null ? Verdict.Unable(null) : reply;
        }
    }
}
