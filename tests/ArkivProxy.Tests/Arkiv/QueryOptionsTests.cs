using ArkivProxy.Arkiv;

namespace ArkivProxy.Tests.Arkiv;

/// <summary>The options of a query, which the proxy reads before any node does.</summary>
public sealed class QueryOptionsTests : EntityScenario
{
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
            var reply = await proxy.SendAsync("arkiv_query", NotesQuery, options);
            Assert.Contains(words, reply.Message);
            Assert.Equal(-32602, reply.Error.Code);
        }

        Assert.Equal(0, Fleet.Nodes.Sum(QueriesAt));
    }
}
