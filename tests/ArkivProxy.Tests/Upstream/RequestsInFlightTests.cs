using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Tests.Upstream;

public sealed class RequestsInFlightTests : Scenario
{
    private static readonly TimeSpan Hour = TimeSpan.FromHours(1);

    private readonly RequestsInFlight _requests = new(new Clock(TimeProvider.System));

    [Theory]
    [InlineData(false, true, true)]
    [InlineData(false, false, false)]
    [InlineData(true, true, false)]
    public void A_freeze_interrupts_only_calls_that_are_safe_to_repeat(bool isPoll, bool isRepeatable, bool expected)
    {
        var slot = _requests.Enter(Hour, isPoll, isRepeatable);

        _requests.InterruptRepeatable();

        Assert.Equal(expected, slot.Source.IsCancellationRequested);
        _requests.Leave(slot);
    }

    [Fact]
    public void No_request_inherits_the_interruption_of_an_earlier_one()
    {
        Parallel.For(0, 20_000, index =>
        {
            var isRepeatable = index % 2 == 0;
            var slot = _requests.Enter(Hour, isPoll: false, isRepeatable);
            if (index % 7 == 0)
            {
                _requests.InterruptRepeatable();
            }

            Assert.True(isRepeatable || !slot.Source.IsCancellationRequested);
            _requests.Leave(slot);
        });

        Assert.Equal(0, _requests.Calls);
    }

    [Fact]
    public async Task Calls_go_round_a_node_that_has_some_in_flight()
    {
        var proxy = await ProxyAsync(Settings.PatientBackends);
        await proxy.PoolIsAsync("abc");
        var release = HoldUp("eth_gasPrice", A);
        await Wait.UntilAsync(async () =>
        {
            var asked = Fleet.Count("eth_gasPrice");
            _ = proxy.PostAsync(Envelope("eth_gasPrice", asked));
            await Wait.UntilAsync(() => Fleet.Count("eth_gasPrice") > asked);
            return A.Count("eth_gasPrice") > 0;
        });
        await Wait.UntilAsync(async () =>
            await proxy.MetricAsync("proxyd_rpc_calls_total") == Fleet.Count("eth_gasPrice") - 1
        );

        Assert.Equal("bc", await ServingAsync(proxy));
        release.SetResult();
    }
}
