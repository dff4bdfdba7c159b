using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Subscriptions;

namespace ArkivProxy.Tests.Subscriptions;

/// <summary>What filters make the proxy hold counts in <c>max_buffered_bytes</c>.</summary>
public sealed class FilterMemoryTests : Scenario
{
    private const int LogsInBlock = 200;
    private const int Blocks = 4;

    private static readonly Json Event = Json.From($"\"{new string('a', 1000)}\"");

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Polls_that_find_no_room_lose_no_event(bool overSocket)
    {
        var proxy = await ProxyAsync("server.max_buffered_bytes = 4000000");
        var filters = await InTurn(20, _ => proxy.CallAsync("eth_newFilter", new { }));
        for (var count = 0; count < Blocks; count++)
        {
            Fleet.Adopt(new Block(Fleet.Tip, branch: 0) { LogCount = LogsInBlock });
        }

        await proxy.ReachesAsync(Fleet.Tip);
        var polls = filters.Select(filter => Envelope("eth_getFilterChanges", filter));
        var answers = overSocket
            ? (await (await SocketAsync(proxy)).ExchangeAsync(1, Batch(polls))).AsArray()
            : await proxy.BatchAsync(polls);

        var given = answers.Select(answer => answer!["result"]?.AsArray().Count ?? 0).ToList();
        Assert.Contains(given, count => count < Blocks * LogsInBlock);
        foreach (var (index, filter) in filters.Index())
        {
            await Wait.UntilAsync(async () =>
            {
                given[index] += (await proxy.FilterChangesAsync(filter)).Count;
                return given[index] >= Blocks * LogsInBlock;
            });
        }

        Assert.All(given, count => Assert.Equal(Blocks * LogsInBlock, count));
    }

    [Fact]
    public void Queued_pending_events_are_counted_and_kept_within_the_budget()
    {
        var budget = new BufferBudget { Limit = 1 << 20 };

        FillPendingFilter(budget);

        Assert.InRange(budget.Held, budget.Limit / 4, budget.Limit);
    }

    [Fact]
    public void A_filter_that_ends_gives_its_events_room_back()
    {
        var budget = new BufferBudget { Limit = 1 << 20 };

        FillPendingFilter(budget).Abandon();

        Assert.Equal(0, budget.Held);
    }

    private static PendingEvents FillPendingFilter(BufferBudget budget)
    {
        var events = new PendingEvents("0x1", new BufferAccount(budget, "client"), maxSharedBytes: () => 0);
        for (var count = 0; count < PendingEvents.MaxCount; count++)
        {
            events.Send(Event);
        }

        return events;
    }
}
