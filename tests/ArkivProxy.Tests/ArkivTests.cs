using ArkivProxy.Arkiv;

namespace ArkivProxy.Tests;

public sealed class ArkivTests : Scenario
{
    private const string Query = "kind = \"note\"";

    private static readonly StoredEntity[] Notes =
    [
        .. Enumerable.Range(1, 20).Select(i => StoredEntity.Note($"note {i}", i)),
    ];
    private static readonly string[] Mapped =
    [
        "rpc_method_mappings.'arkiv_*' = 'main'",
        "rpc_method_mappings.'golembase_*' = 'main'",
        ShortWait,
    ];

    private EntityStore[] _stores = [];

    public static TheoryData<StoreDialect> Dialects => [.. Enum.GetValues<StoreDialect>()];

    [Theory]
    [InlineData(StoreDialect.G2)]
    [InlineData(StoreDialect.G3)]
    [InlineData(StoreDialect.G3h)]
    [InlineData(StoreDialect.R1)]
    public async Task A_walk_skips_and_repeats_nothing_through_new_blocks_a_lost_node_and_another_replica(
        StoreDialect dialect
    )
    {
        var (first, second) = (await ArkivAsync(dialect), await ArkivAsync(dialect));
        var (keys, cursor) = (new List<string>(), (string?)null);
        for (var page = 0; page == 0 || cursor is not null; page++)
        {
            // Old and new SDKs spell the size differently, and both must work on any G node.
            object options =
                dialect == StoreDialect.R1 ? new { limit = 6, cursor }
                : page % 2 == 0 ? new { resultsPerPage = 6, cursor }
                : new { resultsPerPage = "0x6", cursor };
            var result = (await (page % 2 == 0 ? first : second).CallAsync("arkiv_query", Query, options))!;
            keys.AddRange(KeysOf(result));
            cursor = (string?)result["cursor"];
            await (page == 0 ? Fleet.Nodes.Single(node => Queries(node) > 0).StopAsync() : Task.CompletedTask);
            Add(StoredEntity.Note($"late {page}", Fleet.Tip.Number + 1));
            await Task.WhenAll(first.ReachesAsync(Fleet.Mine()), second.ReachesAsync(Fleet.Tip));
        }

        Assert.Equal((dialect == StoreDialect.G2 ? Notes : Enumerable.Reverse(Notes)).Select(note => note.Key), keys);
    }

    [Fact]
    public async Task A_G3_walk_stays_at_its_node_where_rows_differ_and_ends_with_it()
    {
        var proxy = await ArkivAsync(StoreDialect.G3);
        foreach (var (i, store) in _stores.Index())
        {
            store.Entities = store.Entities.InsertRange(
                0,
                Enumerable.Range(0, i).Select(n => StoredEntity.Note($"lost {n}", 1, expiresAt: 2))
            );
        }

        var cursor = (string?)(await proxy.CallAsync("arkiv_query", Query, new { resultsPerPage = 6 }))!["cursor"];
        var origin = Fleet.Nodes.Single(node => Queries(node) > 0);
        Assert.All(
            await InTurn(10, _ => proxy.CallAsync("arkiv_query", Query, new { resultsPerPage = 6, cursor })),
            page => Assert.Equal(Notes[13].Key, KeysOf(page!).First())
        );
        await proxy.ReachesAsync(Fleet.Mine(1, Fleet.Nodes.Except([origin])));
        Assert.Equal(
            Notes[13].Key,
            KeysOf((await proxy.CallAsync("arkiv_query", Query, new { resultsPerPage = 6, cursor }))!).First()
        );
        await origin.StopAsync();
        Assert.Contains(
            "restart the query",
            (await proxy.SendAsync("arkiv_query", Query, new { resultsPerPage = 6, cursor })).Message
        );
    }

    [Fact]
    public async Task A_snapshot_that_a_reorg_takes_ends_its_walk()
    {
        var proxy = await ArkivAsync(StoreDialect.G2);
        var cursor = (string?)(await proxy.CallAsync("arkiv_query", Query, new { resultsPerPage = 6 }))!["cursor"];
        await proxy.ReachesAsync(Fleet.Reorg(1));
        Assert.Contains(
            "lost in a reorg; restart",
            (await proxy.SendAsync("arkiv_query", Query, new { cursor })).Message
        );
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task An_index_that_kept_a_lost_entity_gets_no_reads_while_the_majority_can_serve(bool isBuried)
    {
        var proxy = await ArkivAsync(StoreDialect.G3, Cached);
        _stores[0].Entities = _stores[0].Entities.Add(StoredEntity.Note("ghost", 100));
        Add(isBuried ? [StoredEntity.Note("later", 100)] : []);
        Task<List<JsonNode?>> PagesAsync() =>
            InTurn(30, i => proxy.CallAsync("arkiv_query", Query, new { resultsPerPage = i + 2 }));
        await PagesAsync();
        await proxy.GivesReasonAsync("a", "diverged");
        Assert.DoesNotContain(Digest("ghost"), (await PagesAsync()).SelectMany(page => KeysOf(page!)));
        Assert.Equal(
            (1, "abc"),
            (await proxy.MetricAsync("arkiv_proxy_entity_index_diverged"), await ServingAsync(proxy))
        );
        await Task.WhenAll(B.StopAsync(), C.StopAsync());
        Assert.NotNull(await proxy.CallAsync("arkiv_query", Query));
    }

    [Fact]
    public async Task A_diverged_index_is_found_on_a_node_that_stays_ahead()
    {
        var proxy = await ArkivAsync(StoreDialect.G3);
        _stores[0].Entities = _stores[0].Entities.Add(StoredEntity.Note("ghost", 100));
        await Wait.UntilAsync(async () =>
        {
            var behind = Fleet.Tip;
            Fleet.Mine(1, A);
            Array.ForEach([B, C], node => node.MoveTo(behind));
            await proxy.SeesAsync(Fleet.Nodes);
            return ((string?)(await proxy.BackendAsync("a"))["reason"])?.Contains("diverged", StringComparison.Ordinal)
                == true;
        });

        // The verdict outlives a reload that leaves its rpc_url, and a sound node that lags.
        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes, [.. Mapped, .. Pushes()]));
        Fleet.Mine(1, A, B);
        await proxy.ReachesAsync(Fleet.Tip);
        Assert.All(await InTurn(20, _ => proxy.CallAsync("arkiv_query", Query)), page =>
            Assert.DoesNotContain(Digest("ghost"), KeysOf(page!))
        );
    }

    [Fact]
    public async Task A_walk_ends_if_its_nodes_are_quietly_renumbered()
    {
        var proxy = await ArkivAsync(StoreDialect.G3);
        var cursor = (string?)(await proxy.CallAsync("arkiv_query", Query, new { resultsPerPage = 6 }))!["cursor"];
        Array.ForEach(_stores, store => store.Entities = store.Entities.RemoveRange(0, 2));
        Assert.Contains(
            "restart the query",
            (await proxy.SendAsync("arkiv_query", Query, new { resultsPerPage = 6, cursor })).Message
        );
    }

    [Fact]
    public async Task The_gateway_tries_the_next_group_and_does_not_take_a_fault_for_a_missing_entity()
    {
        _stores = [.. Fleet.Nodes.Select(node => new EntityStore(node, StoreDialect.G1, Notes))];
        var proxy = await ShortFormatAsync(
            "arkiv.gateway = true\n[[method_mappings]]\nmethod = 'arkiv_*'\nbackend_groups = ['main', 'backup']",
            node => node == A ? "" : "groups = ['backup']"
        );
        await A.StopAsync();
        await Wait.ForAsync(async () =>
            Assert.Equal("note 1", (await proxy.GetAsync($"/entity/{Notes[0].Key}/payload")).Text)
        );
        Everywhere("golembase_getStorageValue", (_, _) => throw RpcException.Server("database is locked"));
        Assert.Equal(502, (await proxy.GetAsync($"/entity/{Notes[1].Key}/payload")).Status);
    }

    [Fact]
    public async Task A_stalled_index_gets_no_reads_until_it_moves_again()
    {
        var proxy = await ArkivAsync(StoreDialect.G3h);
        _stores[0].StalledAt = 100;
        Add(StoredEntity.Note("fresh", 101));
        await proxy.ReachesAsync(Fleet.Mine());
        Assert.All(await InTurn(20, _ => proxy.CallAsync("arkiv_query", Query)), page =>
            Assert.Equal(Digest("fresh"), KeysOf(page!).First())
        );
        await proxy.GivesReasonAsync("a", "stalled");
        Assert.All(await InTurn(20, _ => proxy.SendAsync("arkiv_getEntityCount")), reply =>
            Assert.Equal(200, reply.Status)
        );
        Assert.Equal(0, A.Count("arkiv_getEntityCount"));
        _stores[0].StalledAt = null;
        await Wait.UntilAsync(async () => (await proxy.BackendAsync("a"))["reason"] is null);
    }

    [Theory]
    [InlineData(StoreDialect.G3, StoreDialect.G3h)]
    [InlineData(StoreDialect.G2, StoreDialect.G3)]
    public async Task An_upgrade_between_two_polls_is_noticed(StoreDialect from, StoreDialect to)
    {
        var proxy = await ArkivAsync(from);
        proxy.Time.Skip(TimeSpan.FromSeconds(1));
        _stores = [.. Fleet.Nodes.Select(node => new EntityStore(node, to, Notes))];
        Assert.All(await InTurn(10, _ => proxy.CallAsync("arkiv_query", Query, new { resultsPerPage = 2 })), page =>
            Assert.Equal(Paging.Rows, Cursor.Parse((string)page!["cursor"]!)!.Paging)
        );
    }

    [Fact]
    public async Task Bad_options_and_cursors_get_a_clear_error_and_reach_no_node()
    {
        var proxy = await ArkivAsync(StoreDialect.G3, Cached);
        var foreign = new Cursor(
            Paging.Rows,
            Cursor.IdOf("elsewhere"),
            Cursor.IdOf("a"),
            100,
            null,
            null,
            "0x5"
        ).ToString();
        (object Options, string Words)[] cases =
        [
            (new { resultsPerPage = 0 }, "above 0"),
            (new { resultsPerPage = 5, RESULTSPERPAGE = "0x0" }, "above 0"),
            (new { atBlock = -1 }, "atBlock"),
            (new { cursor = foreign }, "another group"),
            (new { cursor = foreign[..^3] }, "damaged"),
            (new { cursor = "ap2." + foreign[4..] }, "later version"),
        ];
        foreach (var (options, words) in cases)
        {
            var reply = await proxy.SendAsync("arkiv_query", Query, options);
            Assert.True(
                reply.Error.Code == -32602 && reply.Message!.Contains(words, StringComparison.Ordinal),
                reply.Text
            );
        }

        Assert.Equal(0, Fleet.Nodes.Sum(Queries));
        await proxy.SendAsync("arkiv_query", "pruned = = 1");
        Assert.Single(CallsOf("arkiv_query"), call => (string?)call.Params[0] == "pruned = = 1");
        await InTurn(5, _ => proxy.CallAsync("arkiv_query", Query));
        Assert.Equal(1, Fleet.Nodes.Sum(Queries));
    }

    [Theory]
    [MemberData(nameof(Dialects))]
    public async Task Each_dialect_is_detected_and_its_payloads_served(StoreDialect dialect)
    {
        var proxy = await ArkivAsync(dialect, "arkiv.gateway = true");
        var picture = new StoredEntity(
            Digest("picture"),
            1,
            104,
            "image/png",
            [.. Enumerable.Range(0, 1000).Select(i => (byte)i)]
        );
        Add(picture);
        var (path, type) = (
            $"/entity/{picture.Key}",
            dialect is StoreDialect.G1 or StoreDialect.R2 ? "application/octet-stream" : "image/png"
        );
        var reply = await proxy.GetAsync(path + "/payload");
        Assert.Equal(picture.Payload, reply.Bytes);
        Assert.Equal(
            (type, "public, max-age=6", "nosniff"),
            (reply.Headers["Content-Type"], reply.Headers["Cache-Control"], reply.Headers["X-Content-Type-Options"])
        );
        Assert.Equal(
            $$"""{"key":"{{picture.Key}}","owner":"{{Block.Other}}","contentType":"{{type}}","expiresAt":104,"size":1000}""",
            (await proxy.GetAsync(path)).Text
        );
        await proxy.ReachesAsync(Fleet.Mine(4));
        Assert.Equal(404, (await proxy.GetAsync(path)).Status);
    }

    [Fact]
    public async Task The_gateway_does_ranges_and_tags_and_keeps_to_its_restrictions()
    {
        var proxy = await ArkivAsync(
            StoreDialect.G3,
            "arkiv = { gateway = true, allowed_content_types = ['text/*', 'application/octet-stream'], max_payload_bytes = 10 }",
            "authentication.KEY = 'app'",
            "rate_limit.base_rate = 10"
        );
        Add(
            new(Digest("odd"), 1, 999, "text/html\r\nSet-Cookie: a=b", [1]),
            new(Digest("image"), 1, 999, "image/png", [1]),
            StoredEntity.Note("far too long", 1)
        );
        Task<HttpReply> Get(string name, params string[] headers) =>
            proxy.GetAsync($"/KEY/entity/{Digest(name)}/payload", headers);

        var whole = await Get("note 1");
        Assert.Equal(
            ("private, max-age=60", true),
            (
                whole.Headers["Cache-Control"],
                whole.Headers["Content-Security-Policy"].StartsWith("sandbox", StringComparison.Ordinal)
            )
        );
        Assert.Equal(
            ("ote", " 1"),
            ((await Get("note 1", "Range: bytes=1-3")).Text, (await Get("note 1", "Range: bytes=-2")).Text)
        );
        Assert.Equal("application/octet-stream", (await Get("odd")).Headers["Content-Type"]);
        HttpReply[] others =
        [
            await Get("note 1", $"If-None-Match: {whole.Headers["ETag"]}"),
            await Get("note 1", "Range: bytes=6-"),
            await Get("image"),
            await Get("far too long"),
            await proxy.GetAsync("/KEY/entity/0x12"),
            await proxy.GetAsync($"/entity/{Digest("note 1")}"),
            await Get("nobody"),
            await Get("note 1"),
        ];
        Assert.Equal([304, 416, 415, 413, 400, 401, 404, 429], others.Select(reply => reply.Status));
    }

    private static IEnumerable<string> KeysOf(JsonNode page) =>
        page["data"]!.AsArray().Select(entity => (string)entity!["key"]!);

    private static int Queries(Node node) =>
        node.Calls!.Count(call => call.Method == "arkiv_query" && (string?)call.Params[0] == Query);

    private void Add(params StoredEntity[] entities) =>
        Array.ForEach(_stores, store => store.Entities = store.Entities.AddRange(entities));

    private async Task<TestProxy> ArkivAsync(StoreDialect dialect, params string[] changes)
    {
        _stores = _stores.Length > 0 ? _stores : [.. Fleet.Nodes.Select(node => new EntityStore(node, dialect, Notes))];
        var proxy = await ProxyAsync([.. Mapped, .. changes]);
        await Wait.UntilAsync(async () =>
            (await proxy.GroupAsync())["backends"]!
                .AsArray()
                .All(backend => (string?)backend!["dialect"] == dialect.ToString())
        );
        return proxy;
    }
}
