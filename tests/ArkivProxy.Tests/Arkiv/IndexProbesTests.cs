using ArkivProxy.Arkiv;

namespace ArkivProxy.Tests.Arkiv;

/// <summary>Entity indexes that stall, diverge or change their dialect.</summary>
public sealed class IndexProbesTests : EntityScenario
{
    /// <summary>An entity of a lost block, which only node A's index kept.</summary>
    private static readonly StoredEntity Ghost = StoredEntity.Note("ghost", 100);

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task An_index_that_kept_a_lost_entity_gets_no_reads_while_the_majority_can_serve(bool isBuried)
    {
        var proxy = await ArkivAsync(StoreDialect.G3, Cached);
        Stores[0].Entities = Stores[0].Entities.Add(Ghost);
        if (isBuried)
        {
            AddEverywhere(StoredEntity.Note("later", 100));
        }

        // These fill the cache with pages that may have the ghost.
        await ReadDistinctPagesAsync(proxy);
        await proxy.GivesReasonAsync("a", "diverged");

        var pages = await ReadDistinctPagesAsync(proxy);
        Assert.DoesNotContain(Ghost.Key, pages.SelectMany(KeysOf));
        Assert.Equal(1, await proxy.MetricAsync("arkiv_proxy_entity_index_diverged"));
        Assert.Equal("abc", await ServingAsync(proxy));

        await Task.WhenAll(B.StopAsync(), C.StopAsync());
        Assert.NotNull(await proxy.CallAsync("arkiv_query", NotesQuery));
    }

    [Fact]
    public async Task A_diverged_index_is_found_on_a_node_that_stays_ahead_and_a_reload_does_not_forget_it()
    {
        var proxy = await ArkivAsync(StoreDialect.G3);
        Stores[0].Entities = Stores[0].Entities.Add(Ghost);

        await Wait.ForAsync(async () =>
        {
            var behind = Fleet.Tip;
            Fleet.Mine(1, A);
            B.MoveTo(behind);
            C.MoveTo(behind);
            await proxy.SeesAsync(Fleet.Nodes);
            var status = await proxy.BackendAsync("a");
            Assert.Contains("diverged", (string?)status["reason"]);
        });

        // The reload leaves its rpc_url, and afterwards one of the sound nodes lags.
        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes, [.. Mapped, .. Pushes()]));
        await proxy.ReachesAsync(Fleet.Mine(1, A, B));

        var pages = await InTurn(20, _ => proxy.CallAsync("arkiv_query", NotesQuery));
        Assert.DoesNotContain(Ghost.Key, pages.SelectMany(KeysOf));
    }

    [Fact]
    public async Task A_stalled_index_gets_no_reads_until_it_moves_again()
    {
        var proxy = await ArkivAsync(StoreDialect.G3h);
        var fresh = StoredEntity.Note("fresh", 101);
        Stores[0].StalledAt = 100;
        AddEverywhere(fresh);
        await proxy.ReachesAsync(Fleet.Mine());

        var pages = await InTurn(20, _ => proxy.CallAsync("arkiv_query", NotesQuery));
        Assert.All(pages, page => Assert.Equal(fresh.Key, KeysOf(page).First()));

        await proxy.GivesReasonAsync("a", "stalled");
        var counts = await InTurn(20, _ => proxy.SendAsync("arkiv_getEntityCount"));
        Assert.All(counts, reply => Assert.Equal(200, reply.Status));
        Assert.Equal(0, A.Count("arkiv_getEntityCount"));

        Stores[0].StalledAt = null;
        await Wait.UntilAsync(async () => (await proxy.BackendAsync("a"))["reason"] is null);
    }

    [Theory]
    [InlineData(StoreDialect.G3, StoreDialect.G3h)]
    [InlineData(StoreDialect.G2, StoreDialect.G3)]
    public async Task An_upgrade_between_two_polls_is_noticed(StoreDialect from, StoreDialect to)
    {
        var proxy = await ArkivAsync(from);
        proxy.Time.Skip(TimeSpan.FromSeconds(1));

        UseDialect(to);

        var cursors = await InTurn(10, _ =>
            proxy.FieldAsync("cursor", "arkiv_query", NotesQuery, new { resultsPerPage = 2 })
        );
        Assert.All(cursors, cursor => Assert.Equal(Paging.Rows, Cursor.Parse(cursor!)!.Paging));
    }

    [Fact]
    public async Task A_node_whose_refusals_tell_no_dialect_is_asked_ever_more_rarely()
    {
        const string Timing = "arkiv_getBlockTiming";
        Fleet.ForEachNode(node => node.Refuse(Timing, new RpcException(-32004, "Method is not supported")));
        await ProxyAsync(Mapped);
        await Wait.UntilAsync(() => A.Count(Timing) >= 5);
        var polls = A.Count("eth_chainId");

        // The next pause is 4 s, in which there would be 40 polls.
        await Wait.UntilAsync(() => A.Count("eth_chainId") >= polls + 10);

        Assert.InRange(A.Count(Timing), 5, 6);
    }

    private static Task<List<JsonNode?>> ReadDistinctPagesAsync(TestProxy proxy) =>
        InTurn(30, index => proxy.CallAsync("arkiv_query", NotesQuery, new { resultsPerPage = index + 2 }));
}
