using System.Net;
using System.Net.Security;
using System.Net.WebSockets;
using System.Text;

namespace ArkivProxy.Tests.Hosting;

/// <summary>The RPC and socket ports with a certificate, and TLS files that change while the proxy runs.</summary>
public sealed class TlsTests : Scenario
{
    private Scratch Files => field ??= Own(new Scratch());

    private string[] WithTls =>
        [$"server.tls_cert_file = '{Files.Folder}/live.crt'", $"server.tls_key_file = '{Files.Folder}/live.key'"];

    [Theory]
    [InlineData("1.1")]
    [InlineData("2.0")]
    public async Task Calls_at_once_each_get_their_own_answer(string version)
    {
        var proxy = await TlsProxyAsync();
        using var http = Trusting("live", version);

        var ids = await Together(50, async id =>
        {
            using var response = await http.PostAsync(
                Url(proxy),
                new StringContent(Envelope(id, "eth_call", FreshCall()))
            );
            return (int)JsonNode.Parse(await response.Content.ReadAsStringAsync())!["id"]!;
        });

        Assert.Equal(Enumerable.Range(0, 50), ids);
    }

    [Fact]
    public async Task A_large_call_and_a_large_answer_pass_over_HTTP2()
    {
        var large = "0x" + new string('a', 2_000_000);
        Everywhere("eth_call", (_, parameters) => parameters[0]!["data"]!.DeepClone());
        var proxy = await TlsProxyAsync("server.max_body_size_bytes = 3000000");
        using var http = Trusting("live", "2.0");

        using var response = await http.PostAsync(
            Url(proxy),
            new StringContent(Envelope("eth_call", new { data = large }))
        );

        Assert.Equal(large, (string?)JsonNode.Parse(await response.Content.ReadAsStringAsync())!["result"]);
    }

    [Theory]
    [InlineData("1.1")]
    [InlineData("2.0")]
    public async Task A_socket_opens_over_either_version(string version)
    {
        var proxy = await TlsProxyAsync();
        using var http = new HttpMessageInvoker(HandlerTrusting("live"));
        using var socket = new ClientWebSocket();
        socket.Options.HttpVersion = Version.Parse(version);
        socket.Options.HttpVersionPolicy = HttpVersionPolicy.RequestVersionExact;
        await socket.ConnectAsync(new Uri($"wss://127.0.0.1:{proxy.Setup.WsPort}"), http, CancellationToken.None);

        await socket.SendAsync(
            Encoding.UTF8.GetBytes(Envelope("eth_chainId")),
            WebSocketMessageType.Text,
            endOfMessage: true,
            CancellationToken.None
        );

        var answer = new byte[1024];
        var received = await socket.ReceiveAsync(answer, CancellationToken.None);
        Assert.Equal("0x539", (string?)JsonNode.Parse(answer.AsSpan(0, received.Count))!["result"]);
    }

    [Fact]
    public async Task A_renewed_certificate_is_served_only_once_its_key_is_there_too()
    {
        var proxy = await TlsProcessAsync();
        var renewed = Certificates.Create(Files, "renewed");

        File.Copy(renewed.CertificateFile, $"{Files.Folder}/live.crt", overwrite: true);
        await proxy.LogsAsync("server.tls_key_file");
        Assert.True(await IsServedAsAsync(proxy, "live"));

        File.Copy(renewed.KeyFile, $"{Files.Folder}/live.key", overwrite: true);
        await Wait.UntilAsync(() => IsServedAsAsync(proxy, "renewed"));
    }

    [Fact]
    public async Task A_mistake_in_the_config_does_not_stop_a_renewal()
    {
        var proxy = await TlsProcessAsync();
        proxy.WriteConfig("not TOML");
        await proxy.LogsAsync("config not reloaded");

        var renewed = Certificates.Create(Files, "renewed");
        File.Copy(renewed.CertificateFile, $"{Files.Folder}/live.crt", overwrite: true);
        File.Copy(renewed.KeyFile, $"{Files.Folder}/live.key", overwrite: true);

        await Wait.UntilAsync(() => IsServedAsAsync(proxy, "renewed"));
    }

    [Fact]
    public async Task A_backends_changed_ca_file_is_taken_up()
    {
        var own = Certificates.Create(Files, "node");
        var authority = Certificates.Create(Files, "other").CertificateFile;
        await A.StopAsync();
        A.Certificate = own.Certificate;
        await A.StartAsync();
        var proxy = await ProcessAsync($"backends.a.ca_file = '{authority}'");
        await proxy.PoolIsAsync("bc");

        File.Copy(own.CertificateFile, authority, overwrite: true);

        await proxy.PoolIsAsync("abc");
    }

    [Theory]
    [InlineData("-----BEGIN PRIVATE KEY----- MADEUP", "takes a file's path")]
    [InlineData("MADEUP", "cannot read the file")]
    public async Task A_key_in_place_of_its_path_is_not_printed(string value, string finding)
    {
        Certificates.Create(Files, "live");
        var toml = new ProxySetup().Toml(Fleet.Nodes, [.. WithTls, $"server.tls_key_file = '{value}'"]);

        var check = await Child.RunAsync([.. Repository.Proxy, "check", Files.Write("proxy.toml", toml)]);

        Assert.Contains(finding, check.Output);
        Assert.DoesNotContain("MADEUP", check.Output);
    }

    private static string Url(ProxyClient proxy) => $"https://127.0.0.1:{proxy.Setup.RpcPort}/";

    private static SocketsHttpHandler HandlerTrusting(string name) =>
        new()
        {
            UseProxy = false,
            SslOptions = new SslClientAuthenticationOptions
            {
                RemoteCertificateValidationCallback = (_, certificate, _, _) => certificate?.Subject == $"CN={name}",
            },
        };

    private static HttpClient Trusting(string name, string version) =>
        new(HandlerTrusting(name))
        {
            DefaultRequestVersion = Version.Parse(version),
            DefaultVersionPolicy = HttpVersionPolicy.RequestVersionExact,
        };

    private static async Task<bool> IsServedAsAsync(ProxyClient proxy, string name)
    {
        using var http = Trusting(name, "2.0");
        try
        {
            using var response = await http.GetAsync(Url(proxy) + "readyz");
            return response.StatusCode == HttpStatusCode.OK;
        }
        catch (HttpRequestException)
        {
            return false;
        }
    }

    private Task<TestProxy> TlsProxyAsync(params string[] changes)
    {
        Certificates.Create(Files, "live");
        return StartAsync(setup => setup.Toml(Fleet.Nodes, [.. WithTls, .. changes]), untilReady: false);
    }

    private async Task<ProxyProcess> TlsProcessAsync()
    {
        Certificates.Create(Files, "live");
        var proxy = await StartProcessAsync(setup => setup.Toml(Fleet.Nodes, WithTls), untilReady: false);
        await Wait.UntilAsync(() => IsServedAsAsync(proxy, "live"));
        return proxy;
    }
}
