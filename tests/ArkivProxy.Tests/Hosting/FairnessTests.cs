using System.IO.Compression;
using System.Text;

namespace ArkivProxy.Tests.Hosting;

/// <summary>What one client makes the proxy hold is counted and bounded, and leaves room for the others.</summary>
public sealed class FairnessTests : Scenario
{
    private const int Megabyte = 1_000_000;
    private const string Buffered = "arkiv_proxy_buffered_bytes";
    private const string Greedy = "X-Forwarded-For: 203.0.113.9";

    [Fact]
    public async Task Unfinished_small_uploads_count_and_leave_room_for_another_client()
    {
        var proxy = await ProxyWithBudgetAsync(2 * Megabyte, resultDigits: 400_000);
        foreach (var _ in Range(1, 100))
        {
            var connection = Own(await RawConnection.OpenAsync(proxy.Setup.RpcPort));
            await connection.SendAsync(RawConnection.PostHeaders(60_000, Greedy) + new string(' ', 30_000));
        }

        await Wait.ForAsync(async () =>
            Assert.InRange(await proxy.MetricAsync(Buffered), 0.9 * Megabyte, 1.1 * Megabyte)
        );

        Assert.Equal(200, (await proxy.PostAsync(Call(1))).Status);
    }

    [Fact]
    public async Task Many_small_answers_of_one_batch_count_together()
    {
        var proxy = await ProxyWithBudgetAsync(Megabyte, resultDigits: 40_000, "server.max_upstream_batch_size = 1");

        var reply = await proxy.PostAsync(Batch(Range(1, 100).Select(Call)));

        Assert.InRange(reply.Json.AsArray().Count(answer => answer!["result"] is not null), 1, 25);
    }

    [Fact]
    public async Task A_client_that_does_not_read_is_refused_more_while_another_is_served()
    {
        var proxy = await ProxyWithBudgetAsync(50 * Megabyte, resultDigits: 14 * Megabyte);
        await AskWithoutReadingAsync(proxy, Call(1));

        Assert.Equal((-32024, 429), (await proxy.PostAsync(Call(2), Greedy)).Error);
        Assert.Equal(200, (await proxy.PostAsync(Call(3))).Status);
    }

    [Fact]
    public async Task A_stored_answer_counts_while_it_waits_for_its_reader_and_no_longer()
    {
        var proxy = await ProxyWithBudgetAsync(50 * Megabyte, resultDigits: 14 * Megabyte, Cached);
        await proxy.PostAsync(Call(1));

        var reader = await AskWithoutReadingAsync(proxy, Call(1));
        Assert.InRange(await proxy.MetricAsync(Buffered), 14 * Megabyte, 50 * Megabyte);

        reader.Dispose();
        await Wait.ForAsync(async () => Assert.Equal(0, await proxy.MetricAsync(Buffered)));
    }

    [Theory]
    [InlineData("cache.enabled = true")]
    [InlineData("cache.enabled = false")]
    public async Task A_batch_gets_one_large_result_again_only_up_to_25_MB(string cache)
    {
        var proxy = await ProxyWithBudgetAsync(200 * Megabyte, resultDigits: 4 * Megabyte, cache);

        var answers = await proxy.BatchAsync([.. Enumerable.Repeat(Call(1), 10), Call(2)]);

        int?[] expected = [.. new int?[7], -32020, -32020, -32020, null];
        Assert.Equal(expected, answers.Select(answer => (int?)answer!["error"]?["code"]));
    }

    [Fact]
    public async Task A_filters_events_wait_while_its_client_holds_more_than_a_quarter()
    {
        var proxy = await ProxyWithBudgetAsync(50 * Megabyte, resultDigits: 14 * Megabyte);
        var filter = (await proxy.PostAsync(Envelope("eth_newBlockFilter"), Greedy)).Json["result"];
        var poll = Envelope("eth_getFilterChanges", (string?)filter);
        await proxy.ReachesAsync(Fleet.Mine());
        var reader = await AskWithoutReadingAsync(proxy, Call(1));

        Assert.Equal((-32024, 429), (await proxy.PostAsync(poll, Greedy)).Error);

        reader.Dispose();
        await proxy.MetricBecomesAsync(0, Buffered);
        var changes = (await proxy.PostAsync(poll, Greedy)).Json["result"]!.AsArray();
        Assert.Equal(Fleet.Tip.Hash, (string?)Assert.Single(changes));
    }

    [Fact]
    public async Task A_read_that_found_no_room_does_not_fail_another_client_who_waited_for_it()
    {
        var proxy = await ProxyWithBudgetAsync(50 * Megabyte, resultDigits: 14 * Megabyte);
        await AskWithoutReadingAsync(proxy, Call(1));
        var release = HoldUp("eth_getCode");
        var refused = proxy.PostAsync(Call(2), Greedy);
        await Wait.UntilAsync(() => CallsOf("eth_getCode").Count() == 2);
        var other = proxy.PostAsync(Call(2));
        await Wait.ForAsync(async () => Assert.Equal(1, await proxy.MetricAsync("arkiv_proxy_coalesced_calls_total")));

        release.SetResult();

        Assert.Equal(429, (await refused).Status);
        Assert.Equal(200, (await other).Status);
    }

    [Fact]
    public async Task A_sockets_answer_needs_no_room_for_a_copy()
    {
        var socket = await SocketAsync(await ProxyWithBudgetAsync(3 * Megabyte, resultDigits: 2 * Megabyte));

        var answer = await socket.ExchangeAsync(1, Call(1));

        Assert.Equal(2 + 2 * Megabyte, ((string?)answer["result"])?.Length);
    }

    [Fact]
    public async Task A_socket_that_takes_nothing_is_cut_off_and_its_room_is_freed()
    {
        var proxy = await ProxyWithBudgetAsync(100 * Megabyte, resultDigits: 30 * Megabyte);
        var socket = await SocketAsync(proxy);
        socket.Paused = new TaskCompletionSource().Task;
        _ = socket.ExchangeAsync(1, Call(1));
        await Wait.ForAsync(async () =>
            Assert.Equal(1, await proxy.MetricAsync("proxyd_ws_messages_total", "source=\"backend\""))
        );

        await Wait.ForAsync(async () =>
        {
            proxy.Time.Skip(TimeSpan.FromSeconds(1));
            Assert.Equal(0, await proxy.MetricAsync(Buffered));
        });
    }

    [Fact]
    public async Task A_gzipped_body_is_bounded_as_it_is_sent()
    {
        var proxy = await ProxyAsync("server.max_body_size_bytes = 1000");
        using var body = new MemoryStream();
        await using (var gzip = new GZipStream(body, CompressionLevel.Fastest, leaveOpen: true))
        {
            // Each flush ends a block, which takes several bytes for this one.
            foreach (var letter in Encoding.UTF8.GetBytes(Envelope("eth_chainId").PadRight(900)))
            {
                gzip.WriteByte(letter);
                gzip.Flush();
            }
        }

        var content = new ByteArrayContent(body.ToArray());
        var reply = await RequestAsync(
            HttpMethod.Post,
            proxy.Url,
            content,
            "Content-Encoding: gzip",
            "Transfer-Encoding: chunked"
        );

        Assert.Equal((-32021, 413), reply.Error);
    }

    [Fact]
    public async Task The_short_format_takes_a_batch_of_1000()
    {
        var proxy = await ShortFormatAsync();

        var reply = await proxy.PostAsync(Batch(Range(1, 1000).Select(id => Envelope(id, "eth_blockNumber"))));

        Assert.Equal(1000, reply.Json.AsArray().Count(answer => answer!["result"] is not null));
    }

    [Fact]
    public async Task One_clients_slow_batches_leave_pending_calls_for_another()
    {
        var proxy = await ProxyAsync(
            "server.max_pending_calls = 4000",
            "batch.max_size = 500",
            "server.max_upstream_batch_size = 500",
            Settings.PatientBackends
        );
        var release = HoldUp("eth_call");
        var batches = Range(1, 10)
            .Select(_ =>
                proxy.PostAsync(Batch(Range(1, 500).Select(id => Envelope(id, "eth_call", FreshCall()))), Greedy)
            )
            .ToList();
        await Wait.UntilAsync(() => batches.Count(batch => batch.IsCompleted) >= 3);

        var reply = await proxy.SendAsync("eth_blockNumber");

        Assert.Equal(200, reply.Status);
        release.SetResult();
        await Task.WhenAll(batches);
    }

    [Fact]
    public async Task The_body_null_is_an_invalid_request()
    {
        var proxy = await ProxyAsync();

        Assert.Equal((-32600, 400), (await proxy.PostAsync("null")).Error);
    }

    private static string Call(long id) => Envelope(id, "eth_getCode", $"0x{id:x40}", "0x10");

    /// <summary>Returns once the answer has begun to come.</summary>
    private async Task<RawConnection> AskWithoutReadingAsync(ProxyClient proxy, string call)
    {
        var connection = Own(await RawConnection.OpenAsync(proxy.Setup.RpcPort));
        await connection.SendAsync(RawConnection.PostHeaders(call.Length, Greedy) + call);
        Assert.StartsWith("HTTP/1.1 200", await connection.ReceiveAsync());
        return connection;
    }

    private Task<TestProxy> ProxyWithBudgetAsync(int budget, int resultDigits, params string[] changes)
    {
        var code = "0x" + new string('a', resultDigits);
        Everywhere("eth_getCode", (_, _) => code);
        return ProxyAsync([$"server.max_buffered_bytes = {budget}", Settings.PatientBackends, .. changes]);
    }
}
