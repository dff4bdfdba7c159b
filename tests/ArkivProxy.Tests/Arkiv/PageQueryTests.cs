namespace ArkivProxy.Tests.Arkiv;

/// <summary>Walks: queries that are read page by page.</summary>
public sealed class PageQueryTests : EntityScenario
{
    private const int PageSize = 6;

    [Theory]
    [InlineData(StoreDialect.G2)]
    [InlineData(StoreDialect.G3)]
    [InlineData(StoreDialect.G3h)]
    [InlineData(StoreDialect.R1)]
    public async Task A_walk_skips_and_repeats_nothing_through_new_blocks_a_lost_node_and_another_replica(
        StoreDialect dialect
    )
    {
        var replicas = await InTurn(2, _ => ArkivAsync(dialect));
        var keys = new List<string>();
        string? cursor = null;

        for (var page = 0; page == 0 || cursor is not null; page++)
        {
            var result = await replicas[page % 2]
                .CallAsync("arkiv_query", NotesQuery, OptionsFor(dialect, page, cursor));
            keys.AddRange(KeysOf(result));
            cursor = (string?)result!["cursor"];
            if (page == 0)
            {
                await QueriedNode().StopAsync();
            }

            AddEverywhere(StoredEntity.Note($"late {page}", Fleet.Tip.Number + 1));
            var tip = Fleet.Mine();
            await Task.WhenAll(replicas.Select(replica => replica.ReachesAsync(tip)));
        }

        var inOrder = dialect == StoreDialect.G2 ? Notes : Enumerable.Reverse(Notes);
        Assert.Equal(inOrder.Select(note => note.Key), keys);
    }

    [Fact]
    public async Task A_G3_walk_stays_at_its_node_where_rows_differ_and_ends_with_it()
    {
        var proxy = await ArkivAsync(StoreDialect.G3);
        NumberRowsDifferently();
        var cursor = await FirstCursorAsync(proxy);
        var origin = QueriedNode();
        var options = new { resultsPerPage = PageSize, cursor };
        var firstOfSecondPage = Notes[^(PageSize + 1)].Key;

        var pages = await InTurn(10, _ => proxy.CallAsync("arkiv_query", NotesQuery, options));
        Assert.All(pages, page => Assert.Equal(firstOfSecondPage, KeysOf(page).First()));

        await proxy.ReachesAsync(Fleet.Mine(1, Fleet.Nodes.Except([origin])));
        var fromLaggingNode = await proxy.CallAsync("arkiv_query", NotesQuery, options);
        Assert.Equal(firstOfSecondPage, KeysOf(fromLaggingNode).First());

        await origin.StopAsync();
        Assert.Contains("restart the query", await proxy.MessageAsync("arkiv_query", NotesQuery, options));
    }

    [Fact]
    public async Task A_snapshot_that_a_reorg_takes_ends_its_walk()
    {
        var proxy = await ArkivAsync(StoreDialect.G2);
        var cursor = await FirstCursorAsync(proxy);

        await proxy.ReachesAsync(Fleet.Reorg(1));

        Assert.Contains(
            "lost in a reorg; restart",
            await proxy.MessageAsync("arkiv_query", NotesQuery, new { cursor })
        );
    }

    [Fact]
    public async Task A_walk_ends_if_its_nodes_are_quietly_renumbered()
    {
        var proxy = await ArkivAsync(StoreDialect.G3);
        var cursor = await FirstCursorAsync(proxy);

        foreach (var store in Stores)
        {
            store.Entities = store.Entities.RemoveRange(0, 2);
        }

        var message = await proxy.MessageAsync("arkiv_query", NotesQuery, new { resultsPerPage = PageSize, cursor });
        Assert.Contains("restart the query", message);
    }

    [Fact]
    public async Task A_first_page_is_cached()
    {
        var proxy = await ArkivAsync(StoreDialect.G3, Cached);

        await InTurn(5, _ => proxy.CallAsync("arkiv_query", NotesQuery));

        Assert.Equal(1, Fleet.Nodes.Sum(QueriesAt));
    }

    [Fact]
    public async Task A_query_that_does_not_parse_is_not_retried_though_its_error_sounds_like_pruning()
    {
        const string Malformed = "pruned = = 1";
        var proxy = await ArkivAsync(StoreDialect.G3, Cached);

        await proxy.SendAsync("arkiv_query", Malformed);

        Assert.Single(CallsOf("arkiv_query"), call => (string?)call.Params[0] == Malformed);
    }

    private static object OptionsFor(StoreDialect dialect, int page, string? cursor)
    {
        if (dialect == StoreDialect.R1)
        {
            return new { limit = PageSize, cursor };
        }

        // Old and new SDKs spell the size differently, and both must work on any G node.
        object resultsPerPage = page % 2 == 0 ? PageSize : Hex(PageSize);
        return new { resultsPerPage, cursor };
    }

    private static Task<string?> FirstCursorAsync(TestProxy proxy) =>
        proxy.FieldAsync("cursor", "arkiv_query", NotesQuery, new { resultsPerPage = PageSize });

    private Node QueriedNode() => Fleet.Nodes.Single(node => QueriesAt(node) > 0);

    /// <summary>Puts another number of expired entities before each node's notes.</summary>
    private void NumberRowsDifferently()
    {
        foreach (var (index, store) in Stores.Index())
        {
            var expired = Enumerable
                .Range(0, index)
                .Select(number => StoredEntity.Note($"lost {number}", 1, expiresAt: 2));
            store.Entities = store.Entities.InsertRange(0, expired);
        }
    }
}
