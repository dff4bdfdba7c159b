using System.IO.Compression;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace ArkivProxy.Tests.Hosting;

/// <summary>Requests and answers as HTTP carries them.</summary>
public sealed class HttpEndpointTests : Scenario
{
    private const string BufferedBytes = "arkiv_proxy_buffered_bytes";

    /// <summary>Over three megabytes that compress badly.</summary>
    private static readonly string LargeText = string.Concat(
        Enumerable.Range(0, 50_000).Select(number => Digest($"{number}"))
    );

    [Fact]
    public async Task Other_verbs_and_paths_are_refused()
    {
        var proxy = await ProxyAsync();

        Assert.Equal(405, await proxy.HttpStatusAsync("/"));
        Assert.Equal(404, await proxy.HttpStatusAsync("/a/b"));
    }

    [Fact]
    public async Task A_large_answer_that_the_node_zips_passes_whole()
    {
        var proxy = await EchoingProxyAsync();

        Assert.Equal(LargeText, await proxy.TextAsync("debug_echo", LargeText));

        Assert.Equal("gzip", CallsOf("debug_echo").Single().Headers["Accept-Encoding"]);
        await proxy.MetricBecomesAsync(0, BufferedBytes);
    }

    [Fact]
    public async Task A_client_may_zip_its_request_and_ask_for_a_zipped_answer()
    {
        var proxy = await EchoingProxyAsync();
        var body = new ByteArrayContent(Zip(Envelope("debug_echo", LargeText)));

        var reply = await RequestAsync(
            HttpMethod.Post,
            proxy.Url,
            body,
            "Content-Encoding: gzip",
            "Accept-Encoding: deflate, gzip"
        );

        using var unzipped = new GZipStream(new MemoryStream(reply.Bytes), CompressionMode.Decompress);
        Assert.Equal(LargeText, (string?)JsonNode.Parse(unzipped)!["result"]);
        await proxy.MetricBecomesAsync(0, BufferedBytes);
    }

    [Fact]
    public async Task A_client_that_rules_gzip_out_gets_none()
    {
        var proxy = await EchoingProxyAsync();

        var reply = await proxy.PostAsync(Envelope("debug_echo", LargeText), "Accept-Encoding: gzip;q=0");

        Assert.DoesNotContain("Content-Encoding", reply.Headers.Keys);
        await proxy.MetricBecomesAsync(0, BufferedBytes);
    }

    [Fact]
    public async Task An_unfinished_request_holds_only_what_has_arrived_and_only_while_it_lasts()
    {
        var proxy = await ProxyAsync("server.max_body_size_bytes = 10000000");
        var beginning = "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9000000\r\n\r\n" + new string(' ', 100_000);

        using (var client = new TcpClient())
        {
            await client.ConnectAsync(IPAddress.Loopback, proxy.Setup.RpcPort);
            await client.GetStream().WriteAsync(Encoding.ASCII.GetBytes(beginning));
            await Wait.UntilAsync(async () => await proxy.MetricAsync(BufferedBytes) >= 100_000);
            Assert.InRange(await proxy.MetricAsync(BufferedBytes), 100_000, 299_999);
        }

        await proxy.MetricBecomesAsync(0, BufferedBytes);
    }

    private static byte[] Zip(string text)
    {
        using var zipped = new MemoryStream();
        using (var gzip = new GZipStream(zipped, CompressionLevel.Fastest))
        {
            gzip.Write(Encoding.UTF8.GetBytes(text));
        }

        return zipped.ToArray();
    }

    private Task<TestProxy> EchoingProxyAsync()
    {
        Fleet.ForEachNode(node => node.Gzips = true);
        Everywhere("debug_echo", (_, parameters) => parameters[0]!.DeepClone());
        var askForGzip = Fleet.Nodes.Select(node => $"backends.{node.Name}.request_gzip = true");
        return ProxyAsync(["server.max_body_size_bytes = 5000000", Settings.PatientBackends, .. askForGzip]);
    }
}
