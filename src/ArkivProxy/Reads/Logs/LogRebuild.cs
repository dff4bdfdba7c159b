using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// Puts together the logs of a range that no node gives, from its blocks and their receipts. A block whose bloom rules
/// out a match costs only its header.
/// </summary>
internal sealed class LogRebuild
{
    private const int BlocksAtOnce = 8;

    /// <summary>About 10,000 addresses. What is built from a filter is not counted against its client.</summary>
    private const int MaxFilterBytes = 512 << 10;

    private static readonly Reply OutOfTime = RpcErrors.Server(
        "block range too wide: its logs could not be rebuilt from receipts in time"
    );

    private readonly Query _query;
    private readonly HeldLogs _held;
    private readonly LogCriteria _criteria;

    private LogRebuild(Query query, HeldLogs held, LogCriteria criteria)
    {
        _query = query;
        _held = held;
        _criteria = criteria;
    }

    private Exchange Exchange => _query.Call.Exchange;

    /// <summary>Gives the logs, an error that asks for a narrower range, or else the nodes' own refusal.</summary>
    public static async ValueTask<Reply> TryAsync(
        Query query,
        HeldLogs held,
        LogRange range,
        long from,
        long to,
        Reply refusal
    )
    {
        var isFilterTooLarge = range.Filter.Bytes.Length > MaxFilterBytes || LogCriteria.HasTooManyTopics(range.Filter);
        if (isFilterTooLarge || !MayHelp(query, from, refusal))
        {
            return refusal;
        }

        // A later group may give the logs in one call. If none does, the call comes back to this group.
        if (query.Call.Turns is { HasNextGroup: true } turns && HasLaterGroupUp(query))
        {
            turns.WasLeftEarly = true;
            return refusal with { IsDeclined = true };
        }

        await Offload.ToThreadPool();
        if (LogCriteria.Read(range, out var criteria) is not null)
        {
            return refusal;
        }

        var rebuild = new LogRebuild(query, held, criteria);
        var maxBlocks = query.Group.Config.MaxRebuiltBlocks;
        var isTooWide = to - from + 1 > maxBlocks;
        var isInDoubt = isTooWide || refusal.ErrorCode == NodeErrors.PrunedHistoryCode;
        if (isInDoubt && !await rebuild.HasReceiptsAsync(from, to))
        {
            return refusal;
        }

        if (isTooWide)
        {
            return TooWide(from, to, maxBlocks);
        }

        var rebuilt = await rebuild.RunInTurnAsync(from, to);
        return query.HasLostItsBlock ? Failover.ChainMoved : rebuilt ?? refusal;
    }

    /// <summary>Whether receipts are worth a try after the nodes have refused the logs.</summary>
    public static bool MayHelp(Query query, long from, Reply refusal)
    {
        var group = query.Group;
        if (group.Config.MaxRebuiltBlocks == 0 || !query.Chain!.KnowsHashes || !IsLackOfLogs(refusal))
        {
            return false;
        }

        return group.Members.Any(member => member.Backend.Traits.History[HistoryKind.Receipts].Oldest <= from);
    }

    private static bool HasLaterGroupUp(Query query) =>
        query.Call.GroupsAfter(query.Group).Any(later => later is { Consensus: not null, IsDown: false });

    /// <summary>Its words make viem halve the range.</summary>
    private static Reply TooWide(long from, long to, long maxBlocks)
    {
        var message =
            $"exceed maximum block range: {maxBlocks}. No node gives the logs of blocks {from} to {to}, "
            + "so they must be rebuilt from receipts";
        return RpcErrors.Server(message) with { IsDeclined = true };
    }

    /// <summary>Nodes that are down, or that turn calls away, must not be sent many calls in place of one.</summary>
    private static bool IsLackOfLogs(Reply refusal)
    {
        if (refusal.ErrorCode == NodeErrors.PrunedHistoryCode)
        {
            return true;
        }

        if (
            refusal.ReplySource == ReplySource.Proxy
            || NodeErrors.IsThrottling(refusal)
            || NodeErrors.IsBodyTooLarge(refusal)
        )
        {
            return false;
        }

        return NodeErrors.Classify(refusal, ErrorSubject.Logs) switch
        {
            ErrorKind.CallerError => false,
            ErrorKind.Unexplained => refusal.ErrorCode != RpcErrors.InvalidParamsCode,
            _ => true,
        };
    }

    /// <summary>Whether the nodes give the receipts of the range's first block that has any.</summary>
    private async Task<bool> HasReceiptsAsync(long from, long to)
    {
        for (var number = from; number <= Math.Min(to, from + BlocksAtOnce); number++)
        {
            if (await BlockHeaders.CopyAtAsync(_query, number) is not { } header)
            {
                return false;
            }

            if (!header.Block["transactions"u8].IsEmptyArray)
            {
                return await LogsOfAsync(header) is not null;
            }
        }

        return true;
    }

    /// <inheritdoc cref="RunAsync"/>
    private async Task<Reply?> RunInTurnAsync(long from, long to)
    {
        var lane = _held.RebuildSlots.LaneOf(Exchange.Client.Id);
        if (!await lane.WaitAsync(Clock.Max(Exchange.TimeLeft, TimeSpan.Zero)))
        {
            return RpcErrors.Overloaded;
        }

        try
        {
            return await RunAsync(from, to);
        }
        finally
        {
            lane.Release();
        }
    }

    /// <summary>Null if a block or receipt cannot be had.</summary>
    private async Task<Reply?> RunAsync(long from, long to)
    {
        using var answer = new ListAnswer(Exchange, LogPlanner.MaxAnswerBytes(_query.Group));
        var fetches = new Queue<Task<List<Json>?>>();
        for (var next = from; next <= to || fetches.Count > 0; )
        {
            if (Exchange.IsAbandoned)
            {
                return RpcErrors.Canceled;
            }

            for (; next <= to && fetches.Count < BlocksAtOnce; next++)
            {
                fetches.Enqueue(MatchesInAsync(next));
            }

            var fetch = fetches.Dequeue();
            if (
                !await Exchange.Services.Clock.WaitAsync(fetch, Exchange.TimeLeft)
                || Exchange.TimeLeft <= TimeSpan.Zero
            )
            {
                return OutOfTime with { IsDeclined = true };
            }

            if (await fetch is not { } matches)
            {
                return null;
            }

            if (answer.AddAll(matches) is { } noRoom)
            {
                return noRoom;
            }
        }

        return answer.Finish();
    }

    private async Task<List<Json>?> MatchesInAsync(long number)
    {
        if (await BlockHeaders.CopyAtAsync(_query, number) is not { } header)
        {
            return null;
        }

        if (LogsBloom.Of(header.Block) is { } bloom && !_criteria.MayMatch(bloom))
        {
            return [];
        }

        return await LogsOfAsync(header) is { } logs ? await _held.MatchAsync(logs, _criteria) : null;
    }

    private async Task<BlockLogs?> LogsOfAsync(Header header)
    {
        var fetcher = new BlockFetcher(Exchange.Services, _query.Group, header.Ref);
        return (await fetcher.LogsFromReceiptsAsync(header)).Value;
    }
}
