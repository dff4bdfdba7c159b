using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary><c>eth_getFilterChanges</c>. The cursor moves only once the whole answer is in hand, so a failed poll loses nothing.</summary>
internal static class FilterChanges
{
    /// <summary>A poll stops at the first block past this size; the next poll goes on from there.</summary>
    private const int FullBytes = 8 << 20;

    /// <summary>Null if the filter cannot go on.</summary>
    public static async ValueTask<Reply?> PollAsync(Filter filter, Feed feed, FilterStore? store, Exchange exchange)
    {
        var state = filter.State;
        if (state.Kind == FilterKind.Pending)
        {
            return ListOf(await SharePendingAsync(filter, store, take: true));
        }

        if (await feed.ChainAsync(exchange) is not { } chain)
        {
            return RpcErrors.NoBackend;
        }

        if (chain.IsOtherThan(state.ChainId))
        {
            return null;
        }

        // Another replica may have moved the cursor through a reorg that this one has yet to see.
        if (chain.Branch.Contradicts(state.Cursor) && !chain.IsOrphan(state.Cursor.Hash))
        {
            chain = await feed.PollTipAsync(exchange) ?? chain;
        }

        try
        {
            var (cursor, changes) = await feed.Blocks.PathAsync(state.Cursor, chain);
            var (found, size, since) = (new List<Json>(), 0L, Math.Min(state.Since, cursor.Number));
            foreach (var step in changes.Chunk(BlockStream.FetchedTogether))
            {
                var items = (await Task.WhenAll(step.Select(change => ItemsAsync(filter, feed, change))))
                    .SelectMany(item => item)
                    .ToList();
                found.AddRange(items);
                (size, cursor) = (
                    size + items.Sum(item => (long)item.Bytes.Length),
                    step[^1].IsRemoved ? cursor : step[^1].Block
                );
                if (
                    !step[^1].IsRemoved
                    && (size > FullBytes || exchange.TimeLeft < exchange.Services.Server.Timeout / 2)
                )
                {
                    break;
                }
            }

            // Of two polls at once, here or at another replica, one gets the changes.
            var next = state with { Cursor = cursor, Since = since, Revision = state.Revision + 1 };
            return
                changes.Count > 0
                && (store is null || await store.SaveAsync(filter.Id, next))
                && (filter.TryMove(state, next) || store?.IsUp == true)
                ? ListOf(found)
                : Reply.EmptyArray;
        }
        catch (GapException gap)
        {
            return gap.IsFinal ? null : RpcErrors.NoBackend;
        }
    }

    /// <summary>Moves the pending transactions seen here to Redis, and gives the filter's if asked to take them.</summary>
    public static async ValueTask<IEnumerable<Json>> SharePendingAsync(Filter filter, FilterStore? store, bool take)
    {
        if (store?.IsUp != true)
        {
            return take ? filter.TakePending() : [];
        }

        var seen = filter.TakePending();
        var shared = await store.ExchangeAsync(filter.Id, seen, take);
        if (shared is null && !take)
        {
            seen.ForEach(filter.Send);
        }

        return shared ?? seen;
    }

    private static async Task<IEnumerable<Json>> ItemsAsync(Filter filter, Feed feed, BlockChange change) =>
        filter.Logs switch
        {
            null => change.IsRemoved ? [] : [Json.From($"\"{change.Block.Hash}\"")],
            { } matcher when matcher.Covers(change.Block.Number) => (
                await feed.Blocks.LogsAsync(change)
                ?? (change.Block.Number <= filter.State.Since ? [] : throw new GapException(isFinal: true))
            )
                .Where(matcher.Matches)
                .Select(log => change.IsRemoved ? log.Removed : log.Text),
            _ => [],
        };

    private static Reply ListOf(IEnumerable<Json> items)
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw('[');
        foreach (var item in items)
        {
            json.Next();
            json.Raw(item.Span);
        }

        json.Raw(']');
        return new(json.ToJson());
    }
}
