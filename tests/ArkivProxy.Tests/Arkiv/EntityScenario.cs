namespace ArkivProxy.Tests.Arkiv;

/// <summary>A test whose nodes each hold the same twenty notes.</summary>
public abstract class EntityScenario : Scenario
{
    /// <summary>The query that finds the notes.</summary>
    protected const string NotesQuery = "kind = \"note\"";

    protected static readonly StoredEntity[] Notes =
    [
        .. Enumerable.Range(1, 20).Select(number => StoredEntity.Note($"note {number}", number)),
    ];

    protected static readonly string[] Mapped =
    [
        "rpc_method_mappings.'arkiv_*' = 'main'",
        "rpc_method_mappings.'golembase_*' = 'main'",
        ShortWait,
    ];

    /// <summary>Each node's entities, in the order of the nodes.</summary>
    protected EntityStore[] Stores { get; private set; } = [];

    protected static IEnumerable<string> KeysOf(JsonNode? page) =>
        page!["data"]!.AsArray().Select(entity => (string)entity!["key"]!);

    /// <summary>How many of the clients' queries reached a node. The proxy's probes are not counted.</summary>
    protected static int QueriesAt(Node node) =>
        node.Calls!.Count(call => call.Method == "arkiv_query" && (string?)call.Params[0] == NotesQuery);

    /// <summary>Gives every node a new store of the notes.</summary>
    protected void UseDialect(StoreDialect dialect) =>
        Stores = [.. Fleet.Nodes.Select(node => new EntityStore(node, dialect, Notes))];

    protected void AddEverywhere(params StoredEntity[] entities)
    {
        foreach (var store in Stores)
        {
            store.Entities = store.Entities.AddRange(entities);
        }
    }

    /// <summary>Starts a proxy, and waits until it knows every node's dialect.</summary>
    private protected async Task<TestProxy> ArkivAsync(StoreDialect dialect, params string[] changes)
    {
        if (Stores.Length == 0)
        {
            UseDialect(dialect);
        }

        var proxy = await ProxyAsync([.. Mapped, .. changes]);
        await KnowsDialectAsync(proxy, dialect);
        return proxy;
    }

    private protected static Task KnowsDialectAsync(ProxyClient proxy, StoreDialect dialect) =>
        Wait.ForAsync(async () =>
        {
            var group = await proxy.GroupAsync();
            Assert.All(group["backends"]!.AsArray(), backend =>
                Assert.Equal($"{dialect}", (string?)backend!["dialect"])
            );
        });
}
