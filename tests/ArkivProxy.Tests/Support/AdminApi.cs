using System.Text;
using System.Text.Json;

namespace ArkivProxy.Tests.Support;

/// <summary>A port for a proxy's admin API, and a client of it.</summary>
internal sealed class AdminApi
{
    public const string Token = "an-admin-token-of-fair-length";

    public int Port { get; } = Loopback.FreePort();

    public string Url => $"http://127.0.0.1:{Port}";

    /// <summary>The lines of config that turn it on.</summary>
    public string[] Settings => [$"admin.port = {Port}", $"admin.token = '{Token}'"];

    /// <param name="body">A string is sent as it is, and anything else as JSON.</param>
    public Task<HttpReply> SendAsync(string method, string path, object? body = null, string token = Token)
    {
        var text = body as string ?? JsonSerializer.Serialize(body);
        var content = body is null ? null : new ByteArrayContent(Encoding.UTF8.GetBytes(text));
        return RequestAsync(new HttpMethod(method), Url + path, content, $"Authorization: Bearer {token}");
    }

    /// <summary>Makes a key, and gives its secret.</summary>
    public async Task<string> AddKeyAsync(string alias, string? plan = "pro")
    {
        var reply = await SendAsync("POST", "/keys", new { alias, plan });
        Assert.True(reply.Status == 201, reply.Text);
        return (string)reply.Json["key"]!;
    }

    public async Task RevokeAsync(string alias)
    {
        var reply = await SendAsync("DELETE", $"/keys/{Uri.EscapeDataString(alias)}");
        Assert.True(reply.Status == 200, reply.Text);
    }

    public async Task<(long Day, long Month)> UsageAsync(string alias)
    {
        var reply = await SendAsync("GET", $"/keys/{Uri.EscapeDataString(alias)}");
        var usage = reply.Json["usage"]!;
        return ((long)usage["day"]!, (long)usage["month"]!);
    }
}
