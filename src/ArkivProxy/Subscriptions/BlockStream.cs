using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;
using BitFaster.Caching.Lru;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// One group's chain as an ordered stream of blocks left and entered, which subscriptions and filters both read. A
/// block's header and logs are fetched when first wanted, and once.
/// </summary>
internal sealed class BlockStream(Group group, Func<CallServices> callServices)
{
    public const int FetchedTogether = 8;

    private const int RememberedBlocks = 256;
    private const int MaxStep = 1024;

    private readonly FastConcurrentLru<Hash32, Lazy<Task<(Header? Found, bool HadFault)>>> _headers = new(
        RememberedBlocks
    );
    private readonly FastConcurrentLru<Hash32, Lazy<Task<(BlockLog[]? Found, bool HadFault)>>> _logs = new(
        RememberedBlocks
    );

    /// <summary>The group that is asked: its own, or while that lacks the head, the one that chose it.</summary>
    private Group Source =>
        group is { Consensus: not null, View.ServesHead: false } ? callServices().Router.LeaderOf(group) : group;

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
            cursor =
                cursor.Number == 0 || changes.Count > MaxStep
                    ? throw new GapException(isFinal: true)
                    : new(
                        cursor.Number - 1,
                        chain.ParentOfOrphan(cursor.Hash) ?? (await HeaderAsync(changes[^1])).Parent
                    );
        }

        changes.Reverse();
        foreach (
            var steps in Enumerable.Range(1, (int)Math.Min(chain.Head - cursor.Number, MaxStep)).Chunk(FetchedTogether)
        )
        {
            changes.AddRange(
                (await Task.WhenAll(steps.Select(step => BlockAtAsync(cursor.Number + step, chain)))).Select(
                    block => new BlockChange(block, IsRemoved: false)
                )
            );
        }

        return (cursor, changes);
    }

    /// <summary>Its <see cref="Header.Block"/> is the <c>newHeads</c> event.</summary>
    public async Task<Header> HeaderAsync(BlockChange change)
    {
        var block = change.Block;
        try
        {
            return Read(callServices().RecentBlocks.Find(block.Hash)?.Block ?? default)
                ?? await OnceAsync(_headers, block, () =>
                    FetchAsync(block, MethodTable.GetBlockByHash, $"[\"{block.Hash}\",false]", Read)
                );
        }
        catch (GapException) when (!change.IsRemoved)
        {
            throw new GapException(isFinal: false);
        }

        Header? Read(Json result) =>
            Header.Read(result) is { } header && header.Ref == block
                ? header with
                {
                    Block = WithoutBody(result),
                }
                : null;
    }

    /// <summary>Null for a removed block that every node has forgotten.</summary>
    public async Task<BlockLog[]?> LogsAsync(BlockChange change)
    {
        var block = change.Block;
        try
        {
            return await OnceAsync(_logs, block, async () =>
            {
                // A node that caps the results of a log query still gives a busy block's receipts.
                var logs = await FetchAsync(
                    block,
                    MethodTable.GetLogs,
                    $$"""[{"blockHash":"{{block.Hash}}"}]""",
                    result => Read(result, item => [item])
                );
                return logs.Found is not null || logs.HadFault
                    ? logs
                    : await FetchAsync(block, MethodTable.GetBlockReceipts, $"[\"{block.Hash}\"]", result =>
                        Read(result, receipt => receipt["logs"u8].Items.ToList())
                    );
            });
        }
        catch (GapException gap) when (gap.IsFinal)
        {
            return change.IsRemoved ? null : throw new GapException(isFinal: false);
        }

        BlockLog[]? Read(Json result, Func<Json, List<Json>> logsOf) =>
            result.IsArray
            && result.Clone().Items.ToList() is var items
            && items.TrueForAll(item => item["blockHash"u8].Hash == block.Hash)
                ? [.. items.SelectMany(logsOf).Select(BlockLog.Read)]
                : null;
    }

    private static Json WithoutBody(Json block)
    {
        var json = new JsonBuilder(stackalloc byte[2048]);
        json.Raw('{');
        foreach (var member in block.Members)
        {
            if (
                !member.Is("size"u8)
                && !member.Is("transactions"u8)
                && !member.Is("uncles"u8)
                && !member.Is("withdrawals"u8)
            )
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

        using var exchange = Exchange.Internal(callServices());
        var reply = await Dispatcher.AskAsync(
            exchange,
            Source,
            group.Consensus is null ? null : chain,
            MethodTable.GetBlockByNumber,
            $"[\"{Hex.Quantity(number)}\",false]"
        );

        // After a reorg under it the call is answered from the new chain, which is not the one that this path follows.
        return Header.Read(reply.Success) is { } header && (group.Chain ?? chain).Keeps(chain.Epoch, number)
            ? header.Ref
            : throw new GapException(isFinal: false);
    }

    private static async Task<T> OnceAsync<T>(
        FastConcurrentLru<Hash32, Lazy<Task<(T? Found, bool HadFault)>>> memo,
        BlockRef block,
        Func<Task<(T? Found, bool HadFault)>> fetch
    )
        where T : class
    {
        var once = memo.GetOrAdd(block.Hash, _ => new(fetch));
        var (found, hadFault) = await once.Value;
        if (found is null)
        {
            memo.TryRemove(KeyValuePair.Create(block.Hash, once));
        }

        return found ?? throw new GapException(isFinal: !hadFault);
    }

    private async Task<(T? Found, bool HadFault)> FetchAsync<T>(
        BlockRef block,
        RpcMethod method,
        string parameters,
        Func<Json, T?> read
    )
        where T : class
    {
        using var exchange = Exchange.Internal(callServices());
        var query = new BlockDataQuery<T>(new(exchange, method, Json.From(parameters)), Source, block, read);
        await query.FetchAsync();
        return (query.Found, query.HadFault || !query.WasAnswered);
    }

    /// <summary>Asks every node in turn until one has the block, on whichever branch it is.</summary>
    private sealed class BlockDataQuery<T> : Query
        where T : class
    {
        private readonly Func<Json, T?> _read;

        public BlockDataQuery(Call call, Group group, BlockRef block, Func<Json, T?> read)
            : base(call, group, group.Chain) =>
            (_read, Need) = (read, Chain?.Branch.Holds(block) == true ? block.Number : AnyBranch);

        public T? Found { get; private set; }

        public bool HadFault { get; private set; }

        public bool WasAnswered { get; private set; }

        public override bool MayGoOnAfter(Verdict verdict)
        {
            HadFault |= verdict.Kind == VerdictKind.Failed;
            return true;
        }

        public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
        {
            WasAnswered = true;
            await Offload.ToThreadPool();
            return (Found = _read(reply.Success)) is null ? Verdict.Unable(null) : reply;
        }
    }
}
