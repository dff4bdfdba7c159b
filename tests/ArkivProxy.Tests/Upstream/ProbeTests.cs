using System.Threading.Channels;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Tests.Upstream;

/// <summary>A backend's <c>probe_url</c>.</summary>
public sealed class ProbeTests : Scenario
{
    private const int Passes = 200;
    private const int Fails = 503;

    /// <summary>Once scripted, the probe service answers each request with the next of these, and waits if there is none.</summary>
    private readonly Channel<int> _statuses = Channel.CreateUnbounded<int>();
    private volatile bool _isScripted;
    private int _requests;
    private int _answers;

    [Fact]
    public async Task A_backend_whose_probe_fails_gets_no_calls()
    {
        var proxy = await ProbingProxyAsync();
        Assert.Equal("abc", await ServingAsync(proxy));

        await AnswerAsync(Fails);

        await proxy.GivesReasonAsync("a", "probe_url");
        Assert.Equal("bc", await ServingAsync(proxy));
    }

    [Fact]
    public async Task It_takes_probe_failure_threshold_failures_in_a_row_to_evict()
    {
        var proxy = await ProbingProxyAsync("backends.a.probe_failure_threshold = 3");

        await AnswerAsync(Fails, Fails, Passes, Fails, Fails);
        await proxy.PoolIsAsync("abc");

        await AnswerAsync(Fails);
        await proxy.PoolIsAsync("bc");
    }

    [Fact]
    public async Task It_takes_probe_success_threshold_passes_in_a_row_to_return()
    {
        var proxy = await ProbingProxyAsync("backends.a.probe_success_threshold = 4");

        await AnswerAsync(Fails, Passes, Passes, Passes);
        await proxy.PoolIsAsync("bc");

        await AnswerAsync(Passes);
        await proxy.PoolIsAsync("abc");
    }

    [Fact]
    public async Task A_probe_that_takes_longer_than_probe_timeout_seconds_fails()
    {
        var slow = await ServiceAsync(_ => Task.Delay(TimeSpan.FromMilliseconds(500)));

        var proxy = await ProxyAsync(
            $"backends.a.probe_url = '{slow}'",
            "backends.a.probe_period_seconds = 0.05",
            "backends.a.probe_timeout_seconds = 0.05"
        );

        await proxy.GivesReasonAsync("a", "probe_url");
    }

    private async Task<TestProxy> ProbingProxyAsync(params string[] changes)
    {
        var url = await ServiceAsync(ServeProbeAsync);
        var proxy = await ProxyAsync([
            $"backends.a.probe_url = '{url}'",
            "backends.a.probe_period_seconds = 0.02",
            "backends.a.probe_timeout_seconds = 600",
            .. changes,
        ]);

        // The probe at start-up may overlap the first scheduled ones. After those, each begins when the last has ended.
        await Wait.UntilAsync(async () => await proxy.MetricAsync("proxyd_backend_probe_checks_total") >= 5);
        _isScripted = true;
        return proxy;
    }

    private async Task ServeProbeAsync(HttpContext http)
    {
        if (!_isScripted)
        {
            return;
        }

        Interlocked.Increment(ref _requests);
        http.Response.StatusCode = await _statuses.Reader.ReadAsync(http.RequestAborted);
    }

    /// <summary>Ends once the proxy has taken these answers in, which shows in its next probe, and has polled again.</summary>
    private async Task AnswerAsync(params int[] statuses)
    {
        foreach (var status in statuses)
        {
            await _statuses.Writer.WriteAsync(status);
            _answers++;
        }

        await Wait.UntilAsync(() => Volatile.Read(ref _requests) > _answers);
        await A.IsPolledAgainAsync();
    }
}
