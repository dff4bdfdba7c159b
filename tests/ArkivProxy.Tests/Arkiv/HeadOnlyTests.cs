namespace ArkivProxy.Tests.Arkiv;

/// <summary>Entity reads on arkiv-reth without history, which answers from its own tip.</summary>
public sealed class HeadOnlyTests : EntityScenario
{
    private static readonly StoredEntity InNextBlock = StoredEntity.Note("in the next block", 101);

    [Fact]
    public async Task Nothing_is_shown_from_a_block_that_only_one_node_has()
    {
        var proxy = await HeadOnlyAsync(Settings.PreferA);
        Fleet.Mine(1, A);

        Assert.Null(await proxy.CallAsync("arkiv_getEntity", InNextBlock.Key));
        Assert.Equal(Notes.Length, (int)(await proxy.CallAsync("arkiv_getEntityCount"))!);
        Assert.Equal(100, (int)(await proxy.CallAsync("arkiv_getBlockTiming"))!["current_block"]!);
        Assert.Equal(Hex(100), await proxy.FieldAsync("blockNumber", "arkiv_query", NotesQuery));
    }

    [Theory]
    [InlineData("arkiv_query")]
    [InlineData("arkiv_getEntity")]
    public async Task A_read_after_all_nodes_have_moved_takes_the_head_along(string method)
    {
        var proxy = await HeadOnlyAsync();
        Fleet.Mine();

        var result = await proxy.CallAsync(method, method == "arkiv_query" ? NotesQuery : InNextBlock.Key);

        Assert.Contains(InNextBlock.Key, result!.ToJsonString());
        Assert.Equal(101, await proxy.HeadAsync());
    }

    [Fact]
    public async Task A_batch_sees_one_head()
    {
        var proxy = await HeadOnlyAsync();
        Fleet.Mine();

        var answers = await proxy.BatchAsync([Envelope("eth_blockNumber"), Envelope("arkiv_query", NotesQuery)]);

        Assert.Equal(Hex(101), (string?)ResultOf(answers[0]));
        Assert.Equal(Hex(101), (string?)ResultOf(answers[1])!["blockNumber"]);
    }

    [Fact]
    public async Task A_read_waits_for_the_state_of_the_head_to_be_committed()
    {
        var proxy = await HeadOnlyAsync();
        foreach (var node in Fleet.Nodes)
        {
            node.Before("arkiv_query", _ =>
            {
                if (QueriesAt(node) == 1)
                {
                    throw new RpcException(-32006, "block 100 is unavailable: state for this block is not committed");
                }
            });
        }

        Assert.Equal(Hex(100), await proxy.FieldAsync("blockNumber", "arkiv_query", NotesQuery));
    }

    [Fact]
    public async Task A_block_that_the_client_names_gets_the_nodes_refusal()
    {
        var proxy = await HeadOnlyAsync();

        var error = await proxy.ErrorAsync("arkiv_query", NotesQuery, new { atBlock = Hex(99) });

        Assert.Equal(-32006, error.Code);
    }

    [Fact]
    public async Task A_node_that_was_taken_for_one_with_history_is_found_out_by_its_refusal()
    {
        var proxy = await StartAsync(StoreDialect.R1);
        UseDialect(StoreDialect.R2);
        proxy.Time.Skip(TimeSpan.FromSeconds(1));
        Fleet.Mine();

        Assert.Equal(Hex(101), await proxy.FieldAsync("blockNumber", "arkiv_query", NotesQuery));

        var backends = (await proxy.GroupAsync())["backends"]!.AsArray();
        Assert.Contains("R2", backends.Select(backend => (string?)backend!["dialect"]));
    }

    [Fact]
    public async Task A_node_that_can_still_read_the_block_before_its_tip_is_not_taken_for_one_with_history()
    {
        UseDialect(StoreDialect.R1);
        Fleet.ForEachNode(node => node.Before("arkiv_query", parameters =>
            {
                if (parameters.ElementAtOrDefault(1)?["atBlock"] is { } block && Number(block) < node.Head.Number - 1)
                {
                    throw new RpcException(-32006, "state for this block is not retained");
                }
            }));

        await KnowsDialectAsync(await ProxyAsync(Mapped), StoreDialect.R2);
    }

    [Fact]
    public async Task Pages_by_offset_reach_the_node_as_they_were_written()
    {
        var proxy = await HeadOnlyAsync(Cached);
        Everywhere("arkiv_query", (_, parameters) =>
            new JsonObject { ["data"] = parameters[1]!.DeepClone(), ["blockNumber"] = Hex(100) }
        );

        foreach (var offset in new[] { 0, 5 })
        {
            var page = await proxy.CallAsync("arkiv_query", NotesQuery, new { limit = 5, offset });
            Assert.Equal($$"""{"limit":5,"offset":{{offset}}}""", page!["data"]!.ToJsonString());
        }
    }

    [Fact]
    public async Task A_fault_of_one_nodes_store_is_asked_of_another()
    {
        var proxy = await HeadOnlyAsync(Settings.PreferA);
        A.Refuse("arkiv_getEntity", RpcException.Internal("get entity: store unavailable"));

        Assert.NotNull(await proxy.CallAsync("arkiv_getEntity", Notes[0].Key));
    }

    [Fact]
    public async Task An_error_about_the_query_costs_one_call()
    {
        var proxy = await HeadOnlyAsync();
        const string Message = "unexpected 'header not found'";
        var refusal = new RpcException(-32001, Message, new JsonObject { ["message"] = Message });
        Fleet.ForEachNode(node => node.Refuse("arkiv_query", refusal));

        var error = await proxy.ErrorAsync("arkiv_query", NotesQuery);

        Assert.Equal(-32001, error.Code);
        Assert.Equal(1, Fleet.Nodes.Sum(QueriesAt));
    }

    [Fact]
    public async Task The_gateway_serves_an_entity_of_a_block_that_no_poll_has_seen()
    {
        var proxy = await HeadOnlyAsync("arkiv.gateway = true");
        Fleet.Mine();

        Assert.Equal(200, await proxy.HttpStatusAsync($"/entity/{InNextBlock.Key}/payload"));
    }

    [Theory]
    [InlineData(StoreDialect.G2)]
    [InlineData(StoreDialect.G3)]
    [InlineData(StoreDialect.R1)]
    [InlineData(StoreDialect.R2)]
    public async Task A_new_chain_is_served_from_block_0_and_its_dialect_settled_later(StoreDialect dialect)
    {
        Fleet.Adopt(Fleet.Tip.Lineage.Last());
        UseDialect(dialect);
        Fleet.ForEachNode(node => node.Before("arkiv_getBlockTiming", _ =>
            {
                if (node.Head.Number == 0)
                {
                    throw RpcException.Server("failed to get previous header");
                }
            }));
        var proxy = await ProxyAsync(Mapped);

        Assert.Empty(KeysOf(await proxy.CallAsync("arkiv_query", NotesQuery)));

        await proxy.ReachesAsync(Fleet.Mine(3));
        proxy.Time.Skip(TimeSpan.FromSeconds(5));
        await KnowsDialectAsync(proxy, dialect);
    }

    private Task<TestProxy> HeadOnlyAsync(params string[] changes) => StartAsync(StoreDialect.R2, changes);

    /// <summary>The proxy learns of a block only through a call, and waits for as long as that takes.</summary>
    private async Task<TestProxy> StartAsync(StoreDialect dialect, params string[] changes)
    {
        UseDialect(dialect);
        AddEverywhere(InNextBlock);
        return await ArkivAsync(dialect, [RarePolls, LongWait, .. changes]);
    }
}
