using System.IO.Compression;
using System.Text;

namespace ArkivProxy.Tests.Hosting;

/// <summary>Answers are compressed as the client asks, and read back exactly as they are without compression.</summary>
public sealed class CompressionTests : Scenario
{
    private const string Gzip = "Accept-Encoding: gzip";
    private const string CacheBytes = "arkiv_proxy_cache_bytes";

    [Theory]
    [InlineData("gzip", "gzip")]
    [InlineData("GZIP ; q=0.5", "gzip")]
    [InlineData("x-gzip", "gzip")]
    [InlineData("*", "gzip")]
    [InlineData("gzip, deflate, br, zstd", "br")]
    [InlineData("br;q=0.5, gzip", "gzip")]
    [InlineData("gzip;q=0, *", "br")]
    [InlineData("gzip;q=0", null)]
    [InlineData("gzip;q=0.5, identity", null)]
    [InlineData("gzip;q=NaN", null)]
    [InlineData("notgzip, deflate", null)]
    public async Task The_coding_is_the_one_that_the_client_likes_best(string accepted, string? expected)
    {
        var proxy = await ProxyWithResultsAsync(5000);

        var reply = await proxy.PostAsync(Call(1), $"Accept-Encoding: {accepted}");

        Assert.Equal(expected, reply.Headers.GetValueOrDefault("Content-Encoding"));
    }

    [Fact]
    public async Task An_answer_that_might_have_been_compressed_says_so()
    {
        var proxy = await ProxyWithResultsAsync(5000);

        var reply = await proxy.PostAsync(Call(1));

        Assert.Equal("Accept-Encoding", reply.Headers["Vary"]);
    }

    [Theory]
    [InlineData("gzip", 2000)]
    [InlineData("gzip", 1_000_000)]
    [InlineData("br", 2000)]
    [InlineData("br", 1_000_000)]
    public async Task A_fresh_answer_reads_back_whole(string coding, int digits)
    {
        var proxy = await ProxyWithResultsAsync(digits);
        var batch = Batch([Call(1), Envelope(2, "eth_chainId"), Call(3, question: 2)]);

        var compressed = await proxy.PostAsync(batch, $"Accept-Encoding: {coding}");

        Assert.Equal((await proxy.PostAsync(batch)).Text, Decompress(compressed));
    }

    [Theory]
    [InlineData(2000, 1)]
    [InlineData(2000, 3000)]
    [InlineData(2_000_000, 70_000)]
    public async Task A_stored_answer_has_each_clients_own_id(int digits, int idLength)
    {
        var proxy = await ProxyWithResultsAsync(digits, Cached);
        await InTurn(2, id => proxy.PostAsync(Call(id), Gzip));
        var call = Call(77).Replace("\"id\":77", $"\"id\":\"{new string('i', idLength)}\"", StringComparison.Ordinal);

        var compressed = await proxy.PostAsync(call, Gzip);

        Assert.Equal((await proxy.PostAsync(call)).Text, Decompress(compressed));
    }

    [Fact]
    public async Task A_batch_of_stored_and_other_answers_reads_back_whole()
    {
        var proxy = await ProxyWithResultsAsync(20_000, Cached);
        var batch = Batch([Call(1), Envelope(2, "not_mapped"), Call(3, question: 2), Call(4)]);
        await proxy.PostAsync(batch);

        var compressed = await proxy.PostAsync(batch, Gzip);

        Assert.Equal((await proxy.PostAsync(batch)).Text, Decompress(compressed));
    }

    [Fact]
    public async Task A_stored_answer_is_gzipped_for_a_client_that_takes_Brotli_too()
    {
        var proxy = await ProxyWithResultsAsync(5000, Cached);
        await proxy.PostAsync(Call(1));

        var reply = await proxy.PostAsync(Call(2), "Accept-Encoding: gzip, br");

        Assert.Equal("gzip", reply.Headers["Content-Encoding"]);
    }

    [Fact]
    public async Task The_compressed_copy_of_a_stored_answer_counts_once_in_the_cache()
    {
        var proxy = await ProxyWithResultsAsync(100_000, Cached);
        await proxy.PostAsync(Call(1));
        var before = await proxy.MetricAsync(CacheBytes);

        var replies = await Together(5, id => proxy.PostAsync(Call(id), Gzip));

        var sent = replies[0].Bytes.Length;
        Assert.InRange(await proxy.MetricAsync(CacheBytes) - before, sent - 100, sent);
    }

    [Fact]
    public async Task The_compressed_copy_leaves_the_cache_with_its_answer()
    {
        var proxy = await ProxyWithResultsAsync(100_000, Cached, "cache.ttl = '1m'");
        await InTurn(2, id => proxy.PostAsync(Call(id), Gzip));

        proxy.Time.Skip(TimeSpan.FromMinutes(2));

        await Wait.ForAsync(async () => Assert.Equal(0, await proxy.MetricAsync(CacheBytes)));
    }

    [Fact]
    public async Task Callers_who_share_one_read_each_get_their_own_id()
    {
        var proxy = await ProxyWithResultsAsync(200_000, Settings.PatientBackends);
        var release = HoldUp("eth_getCode");
        var asking = Together(4, id => proxy.PostAsync(Call(id), Gzip));
        await Wait.ForAsync(async () => Assert.Equal(3, await proxy.MetricAsync("arkiv_proxy_coalesced_calls_total")));

        release.SetResult();

        var ids = (await asking).Select(reply => (int)JsonNode.Parse(Decompress(reply))!["id"]!);
        Assert.Equal([0, 1, 2, 3], ids);
    }

    private static string Call(long id, int question = 1) => Envelope(id, "eth_getCode", $"0x{question:x40}", "0x10");

    /// <summary>The gzip reader checks the stream's CRC and length too.</summary>
    private static string Decompress(HttpReply reply)
    {
        var compressed = new MemoryStream(reply.Bytes);
        using Stream plain =
            reply.Headers["Content-Encoding"] == "br"
                ? new BrotliStream(compressed, CompressionMode.Decompress)
                : new GZipStream(compressed, CompressionMode.Decompress);
        using var reader = new StreamReader(plain, Encoding.UTF8);
        return reader.ReadToEnd();
    }

    private Task<TestProxy> ProxyWithResultsAsync(int digits, params string[] changes)
    {
        var code = "0x" + new Random(digits).GetHexString(digits, lowercase: true);
        Everywhere("eth_getCode", (_, _) => code);
        return ProxyAsync(changes);
    }
}
