using System.Collections.Concurrent;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Tests.Upstream;

/// <summary>Backends behind gateways, which redirect, and close connections that have been idle.</summary>
public sealed class NodeHandlerTests : Scenario
{
    [Theory]
    [InlineData(307)]
    [InlineData(308)]
    public async Task A_redirect_within_the_origin_is_followed(int status)
    {
        var proxy = await BehindAsync(http =>
            http.Request.Path == "/v2" ? RelayAsync(http) : Redirect(http, status, "/v2")
        );

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Theory]
    [InlineData(308, true)]
    [InlineData(301, false)]
    public async Task Any_other_redirect_is_a_failure_that_names_itself(int status, bool toOtherOrigin)
    {
        var proxy = await BehindAsync(http => Redirect(http, status, toOtherOrigin ? A.Url : "/v2"));

        await proxy.SendAsync("eth_gasPrice");

        await proxy.LogsAsync($"HTTP {status}, a redirect");
        Assert.Empty(A.Calls!);
    }

    [Fact]
    public async Task A_read_that_meets_a_closed_connection_is_sent_on_a_new_one()
    {
        var used = new ConcurrentDictionary<string, bool>();
        var proxy = await BehindAsync(http => used.TryAdd(http.Connection.Id, true) ? RelayAsync(http) : Close(http));

        var states = await InTurn(6, _ => proxy.StateAsync());

        Assert.All(states, state => Assert.Equal((100, 0), state));
    }

    [Fact]
    public async Task A_call_that_is_not_safe_to_repeat_is_not_sent_on_a_new_connection()
    {
        A.Fault = On("eth_sendTransaction", NodeFault.Reset);
        var proxy = await ProxyAsync(Plain);

        await proxy.SendAsync("eth_sendTransaction", new { });

        Assert.Equal(1, Fleet.Count("eth_sendTransaction"));
    }

    [Fact]
    public async Task Every_request_has_a_user_agent()
    {
        var proxy = await ProxyAsync(Pushes());
        await proxy.StateAsync();

        Assert.All(A.Calls!, call => Assert.Equal("arkiv-proxy", call.Headers["User-Agent"]));
    }

    [Theory]
    [InlineData("backends.a.request_gzip", false)]
    [InlineData("backends.a.request_gzip = true", true)]
    public async Task A_nearby_node_is_asked_for_gzip_only_if_the_config_says_so(string line, bool isAsked)
    {
        var proxy = await ProxyAsync([line, .. Settings.PreferA]);
        await proxy.PoolIsAsync("abc");

        await proxy.CallAsync("eth_getBlockByNumber", "0x5", true);

        var call = A.Calls!.Single(call => call.Method == "eth_getBlockByNumber" && (bool)call.Params[1]!);
        Assert.Equal(isAsked, call.Headers.ContainsKey("Accept-Encoding"));
    }

    [Fact]
    public async Task A_read_that_meets_a_closed_connection_after_a_redirect_is_sent_on_a_new_one()
    {
        var closings = 0;
        var proxy = await BehindAsync(http =>
        {
            if (http.Request.Path != "/v2")
            {
                return Redirect(http, 307, "/v2");
            }

            var isClients = http.Request.Headers.ContainsKey("X-Optimism-Signature");
            return isClients && Interlocked.Increment(ref closings) == 1 ? Close(http) : RelayAsync(http);
        });

        var reply = await proxy.PostAsync(Envelope("eth_gasPrice"), "X-Optimism-Signature: 0xabc");

        Assert.Equal("0x7", (string?)reply.Json["result"]);
    }

    private static Task Redirect(HttpContext http, int status, string location)
    {
        http.Response.StatusCode = status;
        http.Response.Headers.Location = location;
        return Task.CompletedTask;
    }

    private static Task Close(HttpContext http)
    {
        http.Abort();
        return Task.CompletedTask;
    }

    private async Task RelayAsync(HttpContext http)
    {
        using var reader = new StreamReader(http.Request.Body);
        var reply = await new RpcClient(A.Url).PostAsync(await reader.ReadToEndAsync());
        await http.Response.Body.WriteAsync(reply.Bytes);
    }

    private async Task<TestProxy> BehindAsync(RequestDelegate gateway)
    {
        var url = await ServiceAsync(gateway);
        return await StartAsync(setup => setup.Toml([("gateway", url)], Plain), untilReady: false);
    }
}
