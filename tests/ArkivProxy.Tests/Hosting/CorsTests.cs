namespace ArkivProxy.Tests.Hosting;

/// <summary>Which pages may read answers when <c>cors_origins</c> is set.</summary>
public sealed class CorsTests : Scenario
{
    private const string Listed = "server.cors_origins = ['https://app.example', 'https://*.pages.example']";

    [Theory]
    [InlineData("https://app.example", true)]
    [InlineData("https://mine.pages.example", true)]
    [InlineData("http://app.example", false)]
    [InlineData("https://app.example.other.example", false)]
    [InlineData("null", false)]
    public async Task Only_a_listed_origin_is_allowed(string origin, bool isAllowed)
    {
        var proxy = await ProxyAsync(Listed);

        var reply = await proxy.PostAsync(Envelope("eth_chainId"), $"Origin: {origin}");

        Assert.Equal(isAllowed ? origin : null, reply.Headers.GetValueOrDefault("Access-Control-Allow-Origin"));
    }

    [Fact]
    public async Task Caches_are_told_that_the_origin_matters_even_where_there_was_none()
    {
        var proxy = await ProxyAsync(Listed);

        var reply = await proxy.PostAsync(Envelope("eth_chainId"));

        Assert.Equal("Origin", reply.Headers["Vary"]);
    }

    [Fact]
    public async Task A_listed_origin_may_open_a_socket()
    {
        var proxy = await ProxyAsync(Listed);

        var socket = Own(await SocketClient.OpenAsync(proxy.Setup.WsUrl, "Origin: https://app.example"));

        Assert.Equal("0x539", (string?)await socket.CallAsync("eth_chainId"));
    }
}
