using ArkivProxy.Hosting.Admin;
using ArkivProxy.Tests.Clients;

namespace ArkivProxy.Tests.Hosting.Admin;

public sealed class AdminApplicationTests : ServiceScenario
{
    private static readonly JsonNode OpenApi = JsonNode.Parse(Repository.Read("docs/admin-openapi.json"))!;

    [Fact]
    public void The_OpenAPI_file_has_exactly_the_routes()
    {
        var described =
            from path in OpenApi["paths"]!.AsObject()
            from operation in path.Value!.AsObject()
            where operation.Key != "parameters"
            select $"{operation.Key.ToUpperInvariant()} {path.Key}";

        Assert.Equal(
            AdminApplication.Routes.Select(route => $"{route.Method} {route.Path}").Order(),
            described.Order()
        );
    }

    [Fact]
    public async Task Each_route_answers_with_the_status_and_the_fields_that_the_OpenAPI_file_gives()
    {
        var (_, api) = await ManagedAsync();
        foreach (var route in AdminApplication.Routes)
        {
            var body = route.Method switch
            {
                "POST" when route.Path == "/restore" => """{"format":1,"records":[]}""",
                "POST" or "PATCH" => """{"alias":"bob"}""",
                _ => null,
            };
            var reply = await api.SendAsync(
                route.Method,
                route.Path.Replace("{alias}", "bob").Replace("{name}", "a"),
                body
            );

            var responses = OpenApi["paths"]![route.Path]![route.Method.ToLowerInvariant()]!["responses"]!;
            Assert.InRange(reply.Status, 200, 201);
            AssertFits(responses[$"{reply.Status}"]!["content"]!["application/json"]!["schema"]!, reply.Json);
        }
    }

    [Fact]
    public async Task No_route_is_served_without_the_token()
    {
        var (proxy, api) = await ManagedAsync();

        foreach (var route in AdminApplication.Routes)
        {
            Assert.Equal(401, (await api.SendAsync(route.Method, route.Path, token: AdminApi.Token + "x")).Status);
        }

        Assert.Equal(401, (await new RpcClient(api.Url).GetAsync("/keys")).Status);
        Assert.Equal(
            AdminApplication.Routes.Length + 1,
            await proxy.MetricAsync("arkiv_proxy_admin_responses_total", "401")
        );
    }

    [Fact]
    public async Task A_reload_changes_the_token()
    {
        var (proxy, api) = await ManagedAsync();

        await ReloadAsync(proxy, api, "admin.token = 'the-next-token-of-fair-length'");

        Assert.Equal(401, (await api.SendAsync("GET", "/keys")).Status);
        Assert.Equal(200, (await api.SendAsync("GET", "/keys", token: "the-next-token-of-fair-length")).Status);
    }

    [Theory]
    [InlineData("", "127.0.0.1")]
    [InlineData("admin.host = '127.0.0.2'", "127.0.0.2")]
    public async Task It_listens_on_its_host_which_is_loopback_by_default(string setting, string host)
    {
        var (proxy, api) = await ManagedAsync(setting);

        await proxy.LogsAsync($"the admin API on {host}:{api.Port}");
    }

    [Theory]
    [InlineData("GET", "/nothing", 404)]
    [InlineData("PUT", "/keys", 405)]
    [InlineData("GET", "/keys/nobody", 404)]
    [InlineData("DELETE", "/keys/alice", 409)]
    [InlineData("PUT", "/backends/z/drain", 404)]
    [InlineData("GET", "/keys?limit=0", 400)]
    public async Task A_refusal_says_why_in_JSON(string method, string path, int status)
    {
        var (_, api) = await ManagedAsync();

        var reply = await api.SendAsync(method, path);

        Assert.Equal(status, reply.Status);
        Assert.NotEmpty((string)reply.Json["error"]!);
    }

    [Fact]
    public async Task A_drain_returns_once_the_nodes_calls_have_ended_and_outlives_a_reload()
    {
        var (proxy, api) = await ManagedAsync();
        var release = HoldUp("eth_call");
        var call = proxy.StateAsync();
        await Wait.UntilAsync(() => CallsOf("eth_call").Any());
        var busy = Fleet.Nodes.Single(node => node.Count("eth_call") > 0).Name;

        var drain = api.SendAsync("PUT", $"/backends/{busy}/drain");
        await proxy.GivesReasonAsync(busy, "drain");
        Assert.False(drain.IsCompleted);
        release.SetResult();
        await call;
        Assert.Equal(200, (await drain).Status);

        await ReloadAsync(
            proxy,
            api,
            $"backends.{busy}.rpc_url = '{Fleet.Nodes.Single(node => node.Name == busy).Url}/?new'"
        );
        await proxy.SeesAsync(Fleet.Nodes);
        Assert.DoesNotContain(busy, await ServingAsync(proxy));
        Assert.Equal(1, await proxy.MetricAsync("arkiv_proxy_backend_drained"));
        Assert.True((bool)(await proxy.BackendAsync(busy))["voter"]!);
    }

    [Fact]
    public async Task Emptying_the_cache_makes_the_next_call_ask_a_node()
    {
        var (proxy, api) = await ManagedAsync(Cached);
        var read = Envelope("eth_call", FreshCall(), "0x5");
        await InTurn(2, _ => proxy.PostAsync(read));

        await api.SendAsync("DELETE", "/cache");
        await proxy.PostAsync(read);

        Assert.Equal(2, CallsOf("eth_call").Count());
    }

    private static void AssertFits(JsonNode schema, JsonNode value)
    {
        if (schema["$ref"] is { } reference)
        {
            AssertFits(OpenApi["components"]!["schemas"]![((string)reference!).Split('/')[^1]]!, value);
        }
        else if (schema["items"] is { } items)
        {
            Assert.All(value.AsArray(), item => AssertFits(items, item!));
        }
        else
        {
            var fields = value.AsObject().Select(field => field.Key).ToHashSet();
            Assert.Superset(schema["required"]!.AsArray().Select(name => (string)name!).ToHashSet(), fields);
            if (schema["additionalProperties"] is null)
            {
                Assert.Subset(schema["properties"]!.AsObject().Select(field => field.Key).ToHashSet(), fields);
            }
        }
    }
}
