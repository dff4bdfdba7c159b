using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Reads.Logs;

/// <summary>One query's read of the held logs: first every block that it needs is fetched, and then they are matched.</summary>
internal sealed class RecentLogsRead(Query query, HeldLogs held, LogCriteria criteria)
{
    /// <summary>The most blocks that are asked for in one call.</summary>
    private const int MaxRunBlocks = 16;

    /// <summary>Fewer blocks than this are asked for one by one, by hash.</summary>
    private const int MinRunBlocks = 6;

    /// <summary>Scanning or copying more logs than this would hold up the other calls of a socket thread.</summary>
    private const int MaxLogsInline = 2048;

    private static readonly TimeSpan RetryPause = TimeSpan.FromMilliseconds(20);

    private readonly List<BlockLogs> _blocks = [];

    private Exchange Exchange => query.Call.Exchange;

    /// <summary>Gives null once it has all the blocks, and else the first failure.</summary>
    public async ValueTask<Fetched<BlockLogs>?> FetchAsync(BlockRef[] blocks)
    {
        var missing = new List<BlockRef>();
        var found = new BlockLogs?[blocks.Length];
        for (var i = 0; i < blocks.Length; i++)
        {
            found[i] = held.Peek(blocks[i].Hash, criteria);
            if (found[i] is null)
            {
                missing.Add(blocks[i]);
            }
        }

        while (missing.Count > 0)
        {
            var together = missing[..Math.Min(missing.Count, held.BlocksFetchedAtOnce)];
            missing.RemoveRange(0, together.Count);
            var fetching = Task.WhenAll(together.Chunk(MaxRunBlocks).Select(FindNeighboursAsync));
            if (!await Exchange.Services.Clock.WaitAsync(fetching, Exchange.TimeLeft))
            {
                return new Fetched<BlockLogs>(Value: null, FetchOutcome.Failed, Failover.NobodyCan);
            }

            foreach (var (block, fetched) in together.Zip((await fetching).SelectMany(part => part)))
            {
                if (fetched.Value is null)
                {
                    return fetched;
                }

                found[block.Number - blocks[0].Number] = fetched.Value;
            }
        }

        _blocks.AddRange(found!);
        return null;
    }

    /// <summary>The matching logs, after those that a node gave for the older part of the range, if there is one.</summary>
    public async ValueTask<Reply> AnswerAsync(Reply? older = null)
    {
        // A batch's calls are started one after another on one thread, so they share what may be done there.
        var maxLogs = MaxLogsInline / Math.Max(Exchange.Calls.Length, 1);
        if (_blocks.Sum(logs => logs.Count) > maxLogs || older?.Value.Bytes.Length > Offload.ScanBytes)
        {
            await Offload.ToThreadPool();
        }

        // The blocks are matched twice, so that the answer is the only thing that grows with the matches.
        var matches = new List<Json>();
        var matching = new List<MatchingBlock>();
        var size = 0L;
        foreach (var logs in _blocks)
        {
            var minTopics = await held.TopicRule.ForAsync(criteria, logs);
            matches.Clear();
            logs.Match(criteria, minTopics, matches);
            if (matches.Count > 0)
            {
                matching.Add(new MatchingBlock(logs, minTopics));
                size += matches.Sum(ListAnswer.SizeOf);
            }
        }

        return size == 0 ? older ?? Reply.EmptyArray : Join(older, matching, size);
    }

    private Reply Join(Reply? older, List<MatchingBlock> blocks, long size)
    {
        using var answer = new ListAnswer(Exchange, LogPlanner.MaxAnswerBytes(query.Group));
        var start = older ?? Reply.EmptyArray;
        var startSize = start.Value.IsEmptyArray ? 0 : start.Value.Bytes.Length - 1;
        if (answer.Reserve(startSize + size) is { } noRoom)
        {
            return noRoom;
        }

        answer.AddItemsOf(start.Value);
        var matches = new List<Json>();
        foreach (var block in blocks)
        {
            matches.Clear();
            block.Logs.Match(criteria, block.MinTopics, matches);
            answer.AddAll(matches);
        }

        return answer.Finish(start.ReplySource);
    }

    private async Task<Fetched<BlockLogs>[]> FindNeighboursAsync(BlockRef[] blocks)
    {
        var run = await RunFetchForAsync(blocks);
        return await Task.WhenAll(blocks.Select(block => FindAsync(block, run)));
    }

    /// <summary>Null unless enough of the blocks are needed, and lie close enough together.</summary>
    private async Task<RunFetch?> RunFetchForAsync(BlockRef[] blocks)
    {
        if (blocks.Length < MinRunBlocks || blocks[^1].Number - blocks[0].Number >= MaxRunBlocks)
        {
            return null;
        }

        var mayMatch = await Task.WhenAll(blocks.Select(block => held.MayMatchAsync(block, query.Group, criteria)));
        var needed = blocks.Where((_, index) => mayMatch[index]).ToList();
        if (needed.Count < MinRunBlocks)
        {
            return null;
        }

        return held.PrepareRun(query.Group, needed[0].Number, needed[^1].Number);
    }

    /// <summary>A fetch that this query joined may have been near the end of its wait, so the query has a wait of its own.</summary>
    private async Task<Fetched<BlockLogs>> FindAsync(BlockRef block, RunFetch? run)
    {
        var clock = Exchange.Services.Clock;
        var waitEnds = clock.Now + query.Group.Config.HeadWait / 2;
        while (true)
        {
            var fetched = await held.FindAsync(block, query.Group, criteria, needsBloom: true, run);
            var mayBeLate = fetched.Error == ShortAnswers.Error && !query.HasLostItsBlock;
            if (!mayBeLate || clock.Now >= waitEnds || Exchange.TimeLeft <= TimeSpan.Zero)
            {
                return fetched;
            }

            await clock.SleepAsync(RetryPause);
        }
    }

    private readonly record struct MatchingBlock(BlockLogs Logs, int MinTopics);
}
