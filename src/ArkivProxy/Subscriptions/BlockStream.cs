using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Reads.Logs;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// One group's chain as an ordered stream of blocks left and entered, which subscriptions and filters both read. Each
/// method throws a <see cref="GapException"/> if the nodes do not give what it needs.
/// </summary>
internal sealed class BlockStream(Group group, Feeds feeds, HeldLogs heldLogs, Func<CallServices> callServices)
{
    public const int FetchedTogether = 8;

    /// <summary>How long a stream waits for a block's data from nodes that serve the head.</summary>
    public static readonly TimeSpan GiveUpAfter = TimeSpan.FromSeconds(30);

    /// <summary>The most blocks that one path enters, and the deepest reorg that is followed.</summary>
    private const int MaxPathBlocks = 1024;

    /// <summary>The group that is asked: its own or, while that lacks the head, another that has it.</summary>
    private Group Source
    {
        get
        {
            if (StandIn is { } standIn)
            {
                return standIn;
            }

            if (!group.FetchesFromLeader)
            {
                return group;
            }

            // A leader whose nodes are drained still chooses the head, but gives no data.
            var router = callServices().Router;
            var leader = router.LeaderOf(group);
            return router.StandInFor(leader) ?? leader;
        }
    }

    /// <summary>While its group is down, the one that calls go to instead. Null if there is none.</summary>
    private Group? StandIn => callServices().Router.StandInFor(group);

    /// <summary>The tracker of the chain that it follows. A cursor names its block by hash, and so holds under any.</summary>
    public GroupTracker TrackChain()
    {
        if (StandIn is not { } standIn)
        {
            return group.TrackChain();
        }

        feeds[standIn].KeepTracking();
        return standIn.TrackChain();
    }

    /// <summary>The way from a cursor to the head, or its first part if it is long.</summary>
    public async Task<BlockPath> PathAsync(BlockRef cursor, ChainView chain)
    {
        // Another replica has moved the cursor past this one's head.
        if (cursor.Number > chain.Head && !chain.IsOrphan(cursor.Hash))
        {
            return new BlockPath(cursor, Left: [], Entered: []);
        }

        var fork = cursor;
        var left = new List<BlockRef>();
        while (fork.Number > chain.Head || await BlockAtAsync(fork.Number, chain) != fork)
        {
            left.Add(fork);
            if (fork.Number == 0 || left.Count > MaxPathBlocks)
            {
                throw new GapException(GapKind.Final);
            }

            fork = await ParentOfLostAsync(fork, chain);
        }

        left.Reverse();
        return new BlockPath(fork, left, await BlocksAfterAsync(fork.Number, chain));
    }

    /// <summary>The <c>newHeads</c> event of a block of the head's chain.</summary>
    public async Task<Json> HeadEventAsync(BlockRef block)
    {
        var fetched = await heldLogs.Headers.FindAsync(block, Source);
        return fetched.Value is { } header ? WithoutBody(header.Block) : throw new GapException(GapKind.Unavailable);
    }

    /// <summary>The logs of a block of the head's chain.</summary>
    /// <param name="wanted">If given, a block whose bloom rules out a match is not fetched, and counts as having no logs.</param>
    public async Task<BlockLogs> LogsAsync(BlockRef block, LogCriteria? wanted)
    {
        var fetched = await heldLogs.FindAsync(block, Source, wanted);
        var gap = fetched.Outcome == FetchOutcome.Short ? GapKind.ShortAnswers : GapKind.Unavailable;
        return fetched.Value ?? throw new GapException(gap);
    }

    /// <summary>The logs of a block that a reorg has taken. Null if every node has forgotten them.</summary>
    /// <param name="wanted">As for <see cref="LogsAsync"/>.</param>
    public async Task<BlockLogs?> LogsOfLostAsync(BlockRef block, LogCriteria? wanted)
    {
        var fetched = await heldLogs.FindAsync(block, Source, wanted);
        return fetched.Outcome == FetchOutcome.Failed ? throw new GapException(GapKind.Unavailable) : fetched.Value;
    }

    /// <inheritdoc cref="HeldLogs.MatchAsync"/>
    public ValueTask<List<Json>> MatchAsync(BlockLogs logs, LogCriteria criteria) =>
        heldLogs.MatchAsync(logs, criteria);

    private static Json WithoutBody(Json block)
    {
        var json = new JsonBuilder(stackalloc byte[4 * JsonBuilder.ScratchSize]);
        json.Raw('{');
        foreach (var member in block.Members)
        {
            var isOfBody =
                member.Is("size"u8)
                || member.Is("transactions"u8)
                || member.Is("uncles"u8)
                || member.Is("withdrawals"u8);
            if (!isOfBody)
            {
                json.Member(member);
            }
        }

        json.Raw('}');
        return json.ToJson();
    }

    private async Task<BlockRef> ParentOfLostAsync(BlockRef block, ChainView chain)
    {
        var number = block.Number - 1;
        if (chain.ParentOfOrphan(block.Hash) is { } remembered)
        {
            return new BlockRef(number, remembered);
        }

        var fetched = await heldLogs.Headers.FindAsync(block, Source);
        if (fetched.Value is not { } header)
        {
            throw new GapException(fetched.Outcome == FetchOutcome.Failed ? GapKind.Unavailable : GapKind.Final);
        }

        // Hardhat's filler blocks name no parent, so which blocks were lost with one cannot be told.
        return header.Parent == default ? throw new GapException(GapKind.Final) : new BlockRef(number, header.Parent);
    }

    private async Task<List<BlockRef>> BlocksAfterAsync(long fork, ChainView chain)
    {
        var count = (int)Math.Min(chain.Head - fork, MaxPathBlocks);
        var blocks = new List<BlockRef>(count);
        foreach (var distances in Enumerable.Range(1, count).Chunk(FetchedTogether))
        {
            blocks.AddRange(await Task.WhenAll(distances.Select(distance => BlockAtAsync(fork + distance, chain))));
        }

        return blocks;
    }

    private async Task<BlockRef> BlockAtAsync(long number, ChainView chain)
    {
        if (chain.HashAt(number) is { } hash)
        {
            return new BlockRef(number, hash);
        }

        using var exchange = Exchange.Internal(callServices());
        var source = Source;
        var view = source.Consensus is null ? null : chain;
        var parameters = BlockParams.Header(number);
        var reply = await Dispatcher.AskAsync(exchange, source, view, MethodTable.GetBlockByNumber, parameters);

        // After a reorg under it the call is answered from the new chain, which is not the one that this path follows.
        var isStillOnChain = (source.Chain ?? chain).Keeps(chain.Epoch, number);
        if (Header.Read(reply.Success) is not { } header || !isStillOnChain)
        {
            throw new GapException(GapKind.Unavailable);
        }

        return header.Ref;
    }
}
