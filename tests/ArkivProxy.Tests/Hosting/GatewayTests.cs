using ArkivProxy.Tests.Arkiv;

namespace ArkivProxy.Tests.Hosting;

/// <summary>Entities over plain HTTP.</summary>
public sealed class GatewayTests : EntityScenario
{
    private static readonly string[] Restricted =
    [
        "arkiv.gateway = true",
        "arkiv.allowed_content_types = ['text/*', 'application/octet-stream']",
        "arkiv.max_payload_bytes = 10",
        "authentication.KEY = 'app'",
    ];

    public static TheoryData<StoreDialect> Dialects => [.. Enum.GetValues<StoreDialect>()];

    [Theory]
    [MemberData(nameof(Dialects))]
    public async Task An_entity_of_any_dialect_is_served_until_it_expires(StoreDialect dialect)
    {
        var proxy = await ArkivAsync(dialect, "arkiv.gateway = true");
        var picture = new StoredEntity(
            Digest("picture"),
            1,
            104,
            "image/png",
            [.. Enumerable.Range(0, 1000).Select(number => (byte)number)]
        );
        AddEverywhere(picture);
        var path = $"/entity/{picture.Key}";
        var hasContentTypes = dialect is not (StoreDialect.G1 or StoreDialect.R2);
        var type = hasContentTypes ? "image/png" : "application/octet-stream";

        var payload = await proxy.GetAsync(path + "/payload");
        Assert.Equal(picture.Payload, payload.Bytes);
        Assert.Equal(type, payload.Headers["Content-Type"]);
        Assert.Equal("public, max-age=6", payload.Headers["Cache-Control"]);
        Assert.Equal("nosniff", payload.Headers["X-Content-Type-Options"]);

        var metadata = await proxy.GetAsync(path);
        Assert.Equal(
            $$"""{"key":"{{picture.Key}}","owner":"{{Block.Other}}","contentType":"{{type}}","expiresAt":104,"size":1000}""",
            metadata.Text
        );

        await proxy.ReachesAsync(Fleet.Mine(4));
        Assert.Equal(404, await proxy.HttpStatusAsync(path));
    }

    [Fact]
    public async Task The_next_group_is_tried_and_a_fault_is_not_taken_for_a_missing_entity()
    {
        UseDialect(StoreDialect.G1);
        var proxy = await ShortFormatAsync(
            "arkiv.gateway = true\n[[method_mappings]]\nmethod = 'arkiv_*'\nbackend_groups = ['main', 'backup']",
            node => node == A ? "" : "groups = ['backup']"
        );

        await A.StopAsync();
        await Wait.ForAsync(async () =>
        {
            var reply = await proxy.GetAsync($"/entity/{Notes[0].Key}/payload");
            Assert.Equal("note 1", reply.Text);
        });

        Everywhere("golembase_getStorageValue", (_, _) => throw RpcException.Server("database is locked"));
        Assert.Equal(502, await proxy.HttpStatusAsync($"/entity/{Notes[1].Key}/payload"));
    }

    [Fact]
    public async Task A_payload_behind_a_key_is_private_and_sandboxed()
    {
        var proxy = await ArkivAsync(StoreDialect.G3, Restricted);

        var reply = await PayloadAsync(proxy, "note 1");

        Assert.Equal("private, max-age=60", reply.Headers["Cache-Control"]);
        Assert.StartsWith("sandbox", reply.Headers["Content-Security-Policy"]);
    }

    [Fact]
    public async Task Ranges_and_entity_tags_are_honoured()
    {
        var proxy = await ArkivAsync(StoreDialect.G3, Restricted);
        var whole = await PayloadAsync(proxy, "note 1");

        var middle = await PayloadAsync(proxy, "note 1", "Range: bytes=1-3");
        var end = await PayloadAsync(proxy, "note 1", "Range: bytes=-2");
        var beyond = await PayloadAsync(proxy, "note 1", "Range: bytes=6-");
        var unchanged = await PayloadAsync(proxy, "note 1", $"If-None-Match: {whole.Headers["ETag"]}");

        Assert.Equal("ote", middle.Text);
        Assert.Equal(" 1", end.Text);
        Assert.Equal(416, beyond.Status);
        Assert.Equal(304, unchanged.Status);
    }

    [Fact]
    public async Task A_content_type_that_is_no_header_value_is_replaced()
    {
        var proxy = await ArkivAsync(StoreDialect.G3, Restricted);
        AddEverywhere(new StoredEntity(Digest("odd"), 1, 999, "text/html\r\nSet-Cookie: a=b", [1]));

        var reply = await PayloadAsync(proxy, "odd");

        Assert.Equal("application/octet-stream", reply.Headers["Content-Type"]);
    }

    [Fact]
    public async Task Each_refusal_has_its_own_status()
    {
        var proxy = await ArkivAsync(StoreDialect.G3, Restricted);
        AddEverywhere(
            new StoredEntity(Digest("image"), 1, 999, "image/png", [1]),
            StoredEntity.Note("far too long", 1)
        );

        Assert.Equal(415, await proxy.HttpStatusAsync(PayloadPath("image")));
        Assert.Equal(413, await proxy.HttpStatusAsync(PayloadPath("far too long")));
        Assert.Equal(404, await proxy.HttpStatusAsync(PayloadPath("nobody")));
        Assert.Equal(400, await proxy.HttpStatusAsync("/KEY/entity/0x12"));
        Assert.Equal(401, await proxy.HttpStatusAsync($"/entity/{Digest("note 1")}"));
    }

    [Fact]
    public async Task Every_request_with_a_key_counts_against_its_rate_limit()
    {
        var proxy = await ArkivAsync(StoreDialect.G3, [.. Restricted, "rate_limit.base_rate = 3"]);

        Assert.Equal(200, await proxy.HttpStatusAsync(PayloadPath("note 1")));
        Assert.Equal(400, await proxy.HttpStatusAsync("/KEY/entity/0x12"));
        Assert.Equal(401, await proxy.HttpStatusAsync($"/entity/{Digest("note 1")}"));
        Assert.Equal(404, await proxy.HttpStatusAsync(PayloadPath("nobody")));
        Assert.Equal(429, await proxy.HttpStatusAsync(PayloadPath("note 1")));
    }

    [Fact]
    public async Task Gateway_max_age_bounds_how_long_a_browser_may_keep_a_payload()
    {
        var proxy = await ArkivAsync(StoreDialect.G3, [.. Restricted, "arkiv.gateway_max_age = '7s'"]);

        var reply = await PayloadAsync(proxy, "note 1");

        Assert.Equal("private, max-age=7", reply.Headers["Cache-Control"]);
    }

    [Fact]
    public async Task An_answer_that_a_cache_keeps_for_an_image_can_be_read_by_a_script_too()
    {
        var proxy = await ArkivAsync(StoreDialect.G3, "arkiv.gateway = true");
        var picture = new StoredEntity(Digest("picture"), 1, 200, "image/png", [1]);
        AddEverywhere(picture);

        var payload = await proxy.GetAsync($"/entity/{picture.Key}/payload");

        Assert.Equal("*", payload.Headers["Access-Control-Allow-Origin"]);
    }

    private static string PayloadPath(string name) => $"/KEY/entity/{Digest(name)}/payload";

    private static Task<HttpReply> PayloadAsync(TestProxy proxy, string name, params string[] headers) =>
        proxy.GetAsync(PayloadPath(name), headers);
}
