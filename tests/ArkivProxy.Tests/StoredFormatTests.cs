using System.Text;
using ArkivProxy.Arkiv;
using ArkivProxy.Caching;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Subscriptions;

namespace ArkivProxy.Tests;

/// <summary>What clients and Redis hold must open in every later release, so these samples are never changed, only added to.</summary>
public sealed class StoredFormatTests
{
    private const string HashText = "0x0102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f20";

    private static readonly Hash32 Hash = Hash32.From(Convert.FromHexString(HashText[2..]));

    [Fact]
    public void A_cursor_of_format_1_opens()
    {
        const string Sample =
            "ap1.ARAqaDfeEO4G0k7E8amMblsAAAAAAAAAZAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8gAAAAAAAAACoBAgMEBQYHCAkKCwwNDg8QERITFBUWFxgZGhscHR4fIDB4MmEPxNP5";

        var cursor = Cursor.Parse(Sample);

        Assert.Equal(
            new Cursor(Paging.Rows, Cursor.IdOf("main"), Cursor.IdOf("a"), 100, Hash, new RowMarker(Hash, 42), "0x2a"),
            cursor
        );
    }

    [Fact]
    public void A_cached_answer_of_format_1_opens()
    {
        var sample = Convert.FromHexString("0000000000000064" + HashText[2..] + "05102230783722");

        var stored = StoredAnswer.Decode(sample)!;

        Assert.Equal(100, stored.Block);
        Assert.Equal(Hash, stored.Hash);
        Assert.Equal("\"0x7\"", stored.Value.ToString());
    }

    [Theory]
    [InlineData("", null)]
    [InlineData(",\"chainId\":1337", 1337L)]
    public void A_filter_of_format_1_opens(string more, long? chainId)
    {
        var sample =
            $$"""{"group":"main","kind":"logs","criteria":{"fromBlock":"0x5"},"since":90,"number":100,"hash":"{{HashText}}"{{more}}}""";

        var filter = FilterState.Decode(Encoding.UTF8.GetBytes(sample), 3)!;

        Assert.Equal("main", filter.Group);
        Assert.Equal(FilterKind.Logs, filter.Kind);
        Assert.Equal("""{"fromBlock":"0x5"}""", filter.Criteria.ToString());
        Assert.Equal(new BlockRef(100, Hash), filter.Cursor);
        Assert.Equal(90, filter.Since);
        Assert.Equal(chainId, filter.ChainId);
    }
}
