using System.Buffers;
using System.IO.Compression;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace ArkivProxy.Devnet;

/// <summary>A node's HTTP and WebSocket, on one loopback port.</summary>
internal sealed class NodeServer(Node node, int port)
{
    private WebApplication? _app;

    public int Port { get; } = port == 0 ? Loopback.FreePort() : port;

    public bool IsRunning => _app is not null;

    public async Task StartAsync()
    {
        if (IsRunning)
        {
            return;
        }

        _app = Loopback.Create(Port, node.Certificate is null ? null : ConfigureTls);
        _app.UseWebSockets().Run(ServeAsync);
        await _app.StartAsync();
    }

    public async Task StopAsync()
    {
        var app = Interlocked.Exchange(ref _app, null);
        if (app is not null)
        {
            await Loopback.KillAsync(app);
        }
    }

    public Task ServeAsync(HttpContext http) =>
        http.WebSockets.IsWebSocketRequest ? ServeSocketAsync(http) : ServeHttpAsync(http);

    private static async Task<byte[]> ReadBodyAsync(HttpRequest request)
    {
        // Asking for more than there is waits for the body's end.
        var read = await request.BodyReader.ReadAtLeastAsync((int)(request.ContentLength + 1 ?? int.MaxValue));
        var body = read.Buffer.ToArray();
        request.BodyReader.AdvanceTo(read.Buffer.End);
        return body;
    }

    private static NodeFault FirstFault(NodeRequest request, Func<NodeCall, NodeFault> faultOf) =>
        request.Calls.Select(faultOf).FirstOrDefault(fault => fault != NodeFault.None);

    private static async Task FailAsync(HttpContext http, NodeFault fault)
    {
        switch (fault)
        {
            case NodeFault.Http500:
                http.Response.StatusCode = StatusCodes.Status500InternalServerError;
                break;
            case NodeFault.Http429:
                http.Response.StatusCode = StatusCodes.Status429TooManyRequests;
                break;
            case NodeFault.Html:
                await http.Response.WriteAsync("<html>maintenance</html>");
                break;
            case NodeFault.WrongId:
                await http.Response.WriteAsync("""{"jsonrpc":"2.0","id":987654,"result":"0x1"}""");
                break;
            case NodeFault.Truncated:
                http.Response.ContentLength = 500;
                await http.Response.WriteAsync("""{"jsonrpc":"2.0","id":1,"result":"0x""");
                http.Abort();
                break;
            case NodeFault.Reset:
                http.Abort();
                break;
            case NodeFault.Hang:
                await Task.Delay(Timeout.Infinite, http.RequestAborted)
                    .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                break;
        }
    }

    private void ConfigureTls(HttpsConnectionAdapterOptions https)
    {
        https.ServerCertificate = node.Certificate;
        if (node.ClientCertificate is not null)
        {
            https.ClientCertificateMode = ClientCertificateMode.RequireCertificate;
            https.ClientCertificateValidation = (offered, _, _) => offered.Equals(node.ClientCertificate);
        }
    }

    private async Task ServeSocketAsync(HttpContext http)
    {
        using var socket = await http.WebSockets.AcceptWebSocketAsync();
        await new NodeSocket(node, socket, http).ServeAsync();
    }

    private async Task ServeHttpAsync(HttpContext http)
    {
        var body = await ReadBodyAsync(http.Request);
        if (node.Shortcut?.Invoke(body) is { } prepared)
        {
            await WriteBodyAsync(http, prepared);
            return;
        }

        var request = NodeRequest.Receive(node, body, http);
        await node.Thawed.WaitAsync(http.RequestAborted);
        var fault = FirstFault(request, node.Fault);
        if (fault != NodeFault.None)
        {
            await FailAsync(http, fault);
            return;
        }

        var response = request.Calls.Select(node.Intercept).FirstOrDefault(found => found is not null);
        response ??= await request.AnswerAsync(node.Methods.GetValueOrDefault).WaitAsync(http.RequestAborted);
        var lateFault = FirstFault(request, node.FaultAfter);
        if (lateFault != NodeFault.None)
        {
            await FailAsync(http, lateFault);
            return;
        }

        await WriteAsync(http, response);
    }

    private Task WriteAsync(HttpContext http, NodeResponse response)
    {
        http.Response.StatusCode = response.Status;
        foreach (var header in response.Headers.Select(line => line.Split(": ", 2)))
        {
            http.Response.Headers.Append(header[0], header[1]);
        }

        return WriteBodyAsync(http, Encoding.UTF8.GetBytes(response.Body));
    }

    private async Task WriteBodyAsync(HttpContext http, byte[] body)
    {
        await node.Thawed.WaitAsync(http.RequestAborted);
        await Task.Delay(node.Latency);
        http.Response.ContentType ??= "application/json";
        var acceptsGzip = http.Request.Headers.AcceptEncoding.ToString().Contains("gzip", StringComparison.Ordinal);
        if (acceptsGzip && node.PreparedGzip?.Invoke(body) is { } compressed)
        {
            http.Response.Headers.ContentEncoding = "gzip";
            body = compressed;
        }
        else if (acceptsGzip && node.Gzips)
        {
            http.Response.Headers.ContentEncoding = "gzip";
            await using var gzip = new GZipStream(http.Response.Body, CompressionLevel.Fastest);
            await gzip.WriteAsync(body);
            return;
        }

        http.Response.ContentLength = body.Length;
        await http.Response.BodyWriter.WriteAsync(body);
    }
}
