using ArkivProxy.Arkiv;
using ArkivProxy.Caching;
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
        var cursor = new Cursor(Paging.Rows, Cursor.IdOf("main"), Cursor.IdOf("a"), 100, Hash, new(Hash, 42), "0x2a");
        Assert.Equal(
            cursor,
            Cursor.Parse(
                "ap1.ARAqaDfeEO4G0k7E8amMblsAAAAAAAAAZAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8gAAAAAAAAACoBAgMEBQYHCAkKCwwNDg8QERITFBUWFxgZGhscHR4fIDB4MmEPxNP5"
            )
        );
    }

    [Fact]
    public void A_cached_answer_of_format_1_opens()
    {
        var stored = StoredAnswer.Decode(Convert.FromHexString("0000000000000064" + HashText[2..] + "05102230783722"))!;
        Assert.Equal((100, Hash, "\"0x7\""), (stored.Block, stored.Hash, stored.Value.ToString()));
    }

    [Theory]
    [InlineData("", null)]
    [InlineData(",\"chainId\":1337", 1337L)]
    public void A_filter_of_format_1_opens(string more, long? chainId)
    {
        var filter = FilterState.Decode(
            System.Text.Encoding.UTF8.GetBytes(
                $$"""{"group":"main","kind":"logs","criteria":{"fromBlock":"0x5"},"since":90,"number":100,"hash":"{{HashText}}"{{more}}}"""
            ),
            3
        )!;
        Assert.Equal(
            ("main", FilterKind.Logs, """{"fromBlock":"0x5"}""", new(100, Hash), 90, chainId),
            (filter.Group, filter.Kind, filter.Criteria.ToString(), filter.Cursor, filter.Since, filter.ChainId)
        );
    }
}
