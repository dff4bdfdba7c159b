using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Reads.Logs;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// One <c>eth_getFilterChanges</c> of a block or log filter. The cursor moves only over blocks that are in the
/// answer, so a poll that fails, or runs out of room or time, loses nothing: the next goes on from there.
/// </summary>
internal sealed class FilterChanges(Filter filter, Feed feed, FilterStore? store, Exchange exchange) : IDisposable
{
    /// <summary>A poll stops at the first block past this size.</summary>
    public const int FullAnswerBytes = 8 << 20;

    private readonly FilterState _state = filter.State;
    private readonly ListAnswer _answer = new(exchange, Array.MaxLength);

    /// <summary>Where the filter stands after what the answer has so far. Null while that is nowhere new.</summary>
    private BlockRef? _cursor;

    private bool IsFull => _answer.Length > FullAnswerBytes || exchange.TimeLeft < exchange.Services.Server.Timeout / 2;

    /// <summary>Null if the filter cannot go on.</summary>
    public async ValueTask<Reply?> PollAsync()
    {
        if (await CurrentChainAsync() is not { } chain)
        {
            return RpcErrors.NoBackend;
        }

        if (chain.IsOtherThan(_state.ChainId))
        {
            return null;
        }

        if (chain.Branch.Tip == _state.Cursor)
        {
            return Reply.EmptyArray;
        }

        await Offload.ToThreadPool();
        try
        {
            var path = await feed.Blocks.PathAsync(_state.Cursor, chain);
            var noRoom = await AddPathAsync(path);
            if (_cursor is not { } cursor)
            {
                return noRoom ?? Reply.EmptyArray;
            }

            return await TryMoveAsync(cursor, path.Fork) ? _answer.Finish() : Reply.EmptyArray;
        }
        catch (GapException gap)
        {
            return ReplyTo(gap);
        }
    }

    public void Dispose() => _answer.Dispose();

    private async ValueTask<ChainView?> CurrentChainAsync()
    {
        var chain = await feed.ChainAsync(exchange);

        // Another replica may have moved the cursor through a reorg that this one has yet to see.
        if (chain is not null && chain.Branch.Contradicts(_state.Cursor) && !chain.IsOrphan(_state.Cursor.Hash))
        {
            return await feed.PollTipAsync(exchange) ?? chain;
        }

        return chain;
    }

    /// <summary>Adds as much of the path as it can. Gives the refusal if it ran out of room.</summary>
    private async Task<Reply?> AddPathAsync(BlockPath path)
    {
        // Lost blocks are given all or none, as the cursor cannot stand among them.
        if (path.Left.Count > 0)
        {
            if (await TakeBackAsync(path.Left) is { } noRoom)
            {
                return noRoom;
            }

            _cursor = path.Fork;
        }

        try
        {
            return await AddEnteredAsync(path.Entered);
        }
        catch (GapException) when (_cursor is not null)
        {
            return null;
        }
    }

    private async Task<Reply?> TakeBackAsync(List<BlockRef> left)
    {
        if (filter.Logs is not { } criteria)
        {
            return null;
        }

        foreach (var block in left.Where(block => criteria.Covers(block.Number)))
        {
            var logs = await feed.Blocks.LogsOfLostAsync(block, criteria);

            // Logs that cannot be taken back matter only to a client that was given them.
            if (logs is null && block.Number > _state.Since)
            {
                throw new GapException(GapKind.Final);
            }

            var given = await feed.Blocks.MatchAsync(logs ?? BlockLogs.None, criteria);
            if (_answer.AddAll(given.ConvertAll(BlockLogs.AsRemoved)) is { } noRoom)
            {
                return noRoom;
            }
        }

        return null;
    }

    private async Task<Reply?> AddEnteredAsync(List<BlockRef> entered)
    {
        foreach (var blocks in entered.Chunk(BlockStream.FetchedTogether))
        {
            var fetches = Array.ConvertAll(blocks, ChangesInAsync);
            foreach (var (block, fetch) in blocks.Zip(fetches))
            {
                // Events can wait for the next poll, so they leave the room beyond a share to answers that cannot.
                var changes = await fetch;
                if (changes.Count > 0 && exchange.Account.IsOverShare)
                {
                    return RpcErrors.Overloaded;
                }

                if (_answer.AddAll(changes) is { } noRoom)
                {
                    return noRoom;
                }

                _cursor = block;
                if (IsFull)
                {
                    return null;
                }
            }
        }

        return null;
    }

    private async Task<List<Json>> ChangesInAsync(BlockRef block)
    {
        if (filter.Logs is not { } criteria)
        {
            return [Json.From($"\"{block.Hash}\"")];
        }

        if (!criteria.Covers(block.Number))
        {
            return [];
        }

        return await feed.Blocks.MatchAsync(await feed.Blocks.LogsAsync(block, criteria), criteria);
    }

    /// <summary>Of two polls at once, here or at another replica, only one gets the changes.</summary>
    private async ValueTask<bool> TryMoveAsync(BlockRef cursor, BlockRef fork)
    {
        filter.WaitingSince = null;
        var since = Math.Min(_state.Since, fork.Number);
        var next = _state with { Cursor = cursor, Since = since, Revision = _state.Revision + 1 };
        if (store is not null && !await store.SaveAsync(filter.Id, next))
        {
            return false;
        }

        // While Redis is up it has decided, even if another poll has already brought this copy up to date.
        return filter.TryMove(_state, next) || store?.IsUp == true;
    }

    private Reply? ReplyTo(GapException gap)
    {
        if (gap.Kind == GapKind.Final)
        {
            return null;
        }

        // Logs that are a little late are simply not there yet. If they stay away, the client is told.
        if (gap.Kind == GapKind.ShortAnswers)
        {
            var now = exchange.Services.Clock.Now;
            filter.WaitingSince ??= now;
            return now - filter.WaitingSince < BlockStream.GiveUpAfter ? Reply.EmptyArray : ShortAnswers.Error;
        }

        return RpcErrors.NoBackend;
    }
}
