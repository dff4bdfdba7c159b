using ArkivProxy.Primitives;
using ArkivProxy.Upstream;
using Microsoft.Extensions.Time.Testing;

namespace ArkivProxy.Tests.Upstream;

public sealed class CallPacerTests : Scenario
{
    private readonly FakeTimeProvider _time = new();

    [Fact]
    public void Calls_beyond_a_small_burst_are_spaced_evenly()
    {
        var pacer = PacerOf(callsPerSecond: 10);

        var waits = Enumerable.Range(0, 6).Select(_ => pacer.TryBook(TimeSpan.MaxValue)!.Value.TotalMilliseconds);

        Assert.Equal([0, 0, 0, 100, 200, 300], waits);
    }

    [Fact]
    public void Calls_booked_at_once_from_many_threads_each_get_a_moment_of_their_own()
    {
        var pacer = PacerOf(callsPerSecond: 1);

        var waits = Enumerable.Range(0, 10_000).AsParallel().Select(_ => pacer.TryBook(TimeSpan.MaxValue)).ToList();

        Assert.Distinct(waits);
    }

    [Fact]
    public void A_call_that_cannot_wait_books_nothing()
    {
        var pacer = PacerOf(callsPerSecond: 1);
        pacer.TryBook(TimeSpan.Zero);
        var wait = pacer.Wait;

        Assert.Null(pacer.TryBook(TimeSpan.Zero));
        Assert.Equal(wait, pacer.Wait);
    }

    [Theory]
    [InlineData(null, 1)]
    [InlineData(7, 7)]
    [InlineData(3600, 60)]
    public void A_pause_is_what_the_node_asks_for_within_bounds(int? retryAfter, int seconds)
    {
        var pacer = PacerOf(callsPerSecond: null);

        pacer.Throttle(retryAfter is null ? null : TimeSpan.FromSeconds(retryAfter.Value));

        Assert.Equal(TimeSpan.FromSeconds(seconds), pacer.Wait);
    }

    [Fact]
    public async Task Calls_beyond_a_backends_budget_go_to_the_others()
    {
        var proxy = await ProxyAsync(Plain, "backends.a.max_calls_per_second = 0.001");

        await InTurn(10, _ => proxy.StateAsync());

        Assert.InRange(A.Count("eth_call"), 0, 1);
    }

    [Fact]
    public async Task With_no_other_backend_they_wait_their_turn()
    {
        var single = Own(await SimulatedFleet.StartAsync(1));
        var proxy = await StartAsync(setup => setup.Toml(single.Nodes, Plain, "backends.a.max_calls_per_second = 50"));

        var states = await Together(30, _ => proxy.StateAsync());

        Assert.All(states, state => Assert.Equal((100, 0), state));
    }

    [Fact]
    public void A_poll_counts_against_the_budget_however_many_calls_wait()
    {
        var pacer = PacerOf(callsPerSecond: 10);
        Enumerable.Range(0, 50).ToList().ForEach(_ => pacer.TryBook(TimeSpan.MaxValue));
        var wait = pacer.Wait;

        pacer.ChargePoll();

        Assert.Equal(wait + TimeSpan.FromMilliseconds(100), pacer.Wait);
    }

    [Fact]
    public void Polls_beyond_the_budget_do_not_keep_clients_waiting_ever_longer()
    {
        var pacer = PacerOf(callsPerSecond: 1);

        for (var poll = 0; poll < 1000; poll++)
        {
            pacer.ChargePoll();
            _time.Advance(TimeSpan.FromMilliseconds(100));
        }

        Assert.InRange(pacer.Wait, TimeSpan.Zero, TimeSpan.FromSeconds(2));
    }

    [Fact]
    public async Task A_call_that_finds_no_turn_in_the_budget_causes_no_poll()
    {
        var proxy = await ProxyAsync(
            RarePolls,
            LongWait,
            Main + "backends = ['a', 'b']",
            "backends.a.max_calls_per_second = 0.001",
            "backends.b.max_calls_per_second = 0.001"
        );
        var polls = Fleet.Count("eth_getBlockByNumber");

        Assert.Equal((-32011, 503), await proxy.ErrorAsync("eth_call", FreshCall()));

        Assert.Equal(polls, Fleet.Count("eth_getBlockByNumber"));
    }

    private CallPacer PacerOf(double? callsPerSecond)
    {
        var pacer = new CallPacer(new Clock(_time));
        pacer.SetBudget(callsPerSecond);
        return pacer;
    }
}
