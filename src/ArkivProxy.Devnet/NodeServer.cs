using System.Buffers;
using System.IO.Compression;
using System.Net.WebSockets;
using System.Text;
using System.Text.Json;
using System.Threading.Channels;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace ArkivProxy.Devnet;

/// <summary>A node's HTTP and WebSocket, on one loopback port.</summary>
internal sealed class NodeServer(Node node, int port)
{
    private static readonly JsonNodeOptions AsGeth = new() { PropertyNameCaseInsensitive = true };
    private static readonly JsonSerializerOptions Unescaped = new()
    {
        Encoder = System.Text.Encodings.Web.JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    private WebApplication? _app;

    public int Port { get; } = port == 0 ? Loopback.FreePort() : port;

    public async Task StartAsync()
    {
        if (_app is not null)
        {
            return;
        }

        _app = Loopback.Create(
            Port,
            https: node.Certificate is null
                ? null
                : https =>
                {
                    https.ServerCertificate = node.Certificate;
                    https.ClientCertificateMode = node.ClientCertificate is null
                        ? ClientCertificateMode.NoCertificate
                        : ClientCertificateMode.RequireCertificate;
                    https.ClientCertificateValidation = (offered, _, _) => offered.Equals(node.ClientCertificate);
                }
        );
        _app.UseWebSockets()
            .Run(http => http.WebSockets.IsWebSocketRequest ? ServeSocketAsync(http) : ServeHttpAsync(http));
        await _app.StartAsync();
    }

    public async Task StopAsync()
    {
        if (Interlocked.Exchange(ref _app, null) is { } app)
        {
            await app.StopAsync(new CancellationToken(canceled: true));
            await app.DisposeAsync();
        }
    }

    private static async Task FailAsync(HttpContext http, NodeFault fault)
    {
        http.Response.StatusCode = fault switch
        {
            NodeFault.Http500 => 500,
            NodeFault.Http429 => 429,
            _ => 200,
        };
        switch (fault)
        {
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

    private async Task ServeHttpAsync(HttpContext http)
    {
        var read = await http.Request.BodyReader.ReadAtLeastAsync(
            (int)(http.Request.ContentLength ?? int.MaxValue) + 1
        );
        var body = read.Buffer.ToArray();
        http.Request.BodyReader.AdvanceTo(read.Buffer.End);
        var answer = node.Shortcut?.Invoke(body);
        if (answer is null)
        {
            var (messages, calls, isBatch) = Read(body, http);
            var fault = calls.Select(node.Fault).FirstOrDefault(found => found != NodeFault.None);
            answer =
                fault == NodeFault.None
                    ? await AnswerAsync(messages, calls, isBatch, node.Methods.GetValueOrDefault)
                        .WaitAsync(http.RequestAborted)
                    : [];
            if (
                (
                    fault == NodeFault.None
                        ? calls.Select(node.FaultAfter).FirstOrDefault(found => found != NodeFault.None)
                        : fault
                )
                is not NodeFault.None
                    and var struck
            )
            {
                await FailAsync(http, struck);
                return;
            }
        }

        http.Response.ContentType = "application/json";
        if (node.Gzips && http.Request.Headers.AcceptEncoding.ToString().Contains("gzip", StringComparison.Ordinal))
        {
            http.Response.Headers.ContentEncoding = "gzip";
            await using var gzip = new GZipStream(http.Response.Body, CompressionLevel.Fastest);
            await gzip.WriteAsync(answer);
            return;
        }

        http.Response.ContentLength = answer.Length;
        await http.Response.BodyWriter.WriteAsync(answer);
    }

    private async Task ServeSocketAsync(HttpContext http)
    {
        using var socket = await http.WebSockets.AcceptWebSocketAsync();
        var (outbox, subscriptions) = (
            Channel.CreateUnbounded<byte[]>(),
            new System.Collections.Concurrent.ConcurrentDictionary<string, string>()
        );
        var writing = WriteAsync();
        node.Announced += Notify;
        try
        {
            var buffer = new byte[1 << 16];
            while (
                await socket.ReceiveAsync(buffer.AsMemory(), http.RequestAborted)
                    is { MessageType: not WebSocketMessageType.Close } message
            )
            {
                var (messages, calls, isBatch) = Read(buffer[..message.Count], http);
                outbox.Writer.TryWrite(await AnswerAsync(messages, calls, isBatch, method => method switch
                        {
                            "eth_subscribe" => parameters =>
                                Task.FromResult<JsonNode?>(Subscribe((string?)parameters[0])),
                            "eth_unsubscribe" => parameters =>
                                Task.FromResult<JsonNode?>(subscriptions.TryRemove((string)parameters[0]!, out _)),
                            _ => node.Methods.GetValueOrDefault(method),
                        }));
            }
        }
        catch (Exception error) when (error is WebSocketException or OperationCanceledException)
        {
            // The client has gone, or the node is dying.
        }
        finally
        {
            node.Announced -= Notify;
            outbox.Writer.Complete();
            await writing.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        string Subscribe(string? kind)
        {
            var id = "0x" + Guid.NewGuid().ToString("N");
            subscriptions[id] = kind is "newHeads" or "newPendingTransactions"
                ? kind
                : throw new RpcException(-32601, $"no \"{kind}\" subscription in eth namespace");
            return id;
        }

        void Notify(string kind, JsonNode result)
        {
            foreach (var (id, _) in subscriptions.Where(subscription => subscription.Value == kind))
            {
                outbox.Writer.TryWrite(
                    Encoding.UTF8.GetBytes(
                        $$$"""{"jsonrpc":"2.0","method":"eth_subscription","params":{"subscription":"{{{id}}}","result":{{{result.ToJsonString()}}}}}"""
                    )
                );
            }
        }

        async Task WriteAsync()
        {
            await foreach (var message in outbox.Reader.ReadAllAsync())
            {
                await socket.SendAsync(message, WebSocketMessageType.Text, endOfMessage: true, http.RequestAborted);
            }
        }
    }

    private (List<JsonNode> Messages, List<NodeCall> Calls, bool IsBatch) Read(byte[] body, HttpContext http)
    {
        var json = JsonNode.Parse(body, AsGeth)!;
        List<JsonNode> messages = json is JsonArray batch ? [.. batch.OfType<JsonNode>()] : [json];
        var headers = http.Request.Headers.ToDictionary(
            header => header.Key,
            header => header.Value.ToString(),
            StringComparer.OrdinalIgnoreCase
        );
        var calls = messages.ConvertAll(message => new NodeCall(
            (string?)message["method"] ?? "",
            message["params"] as JsonArray ?? [],
            headers,
            messages.Count
        ));

        // Parsed lazily, they would not be safe to read from two threads.
        calls.ForEach(call => Touch(call.Params));
        calls.ForEach(call => node.Calls?.Enqueue(call));
        return (messages, calls, json is JsonArray);

        static void Touch(JsonNode? value)
        {
            foreach (var child in value as JsonArray ?? (value as JsonObject)?.Select(member => member.Value) ?? [])
            {
                Touch(child);
            }
        }
    }

    /// <summary>A batch is answered in reverse, which JSON-RPC allows.</summary>
    private async Task<byte[]> AnswerAsync(
        List<JsonNode> messages,
        List<NodeCall> calls,
        bool isBatch,
        Func<string, Func<JsonArray, Task<JsonNode?>>?> find
    )
    {
        await Task.WhenAll(calls.Select(node.Hold));
        var answers = new JsonArray();
        foreach (var (message, call) in messages.Zip(calls))
        {
            var answer = new JsonObject { ["jsonrpc"] = "2.0", ["id"] = message["id"]?.DeepClone() };
            try
            {
                answer["result"] = await (
                    find(call.Method)
                    ?? throw new RpcException(-32601, $"the method {call.Method} does not exist/is not available")
                )(call.Params);
            }
            catch (Exception error)
                when (error
                        is RpcException
                            or FormatException
                            or InvalidOperationException
                            or ArgumentException
                            or NullReferenceException
                            or OverflowException
                )
            {
                var refusal = error as RpcException ?? new(-32602, $"invalid argument 0: {error.Message}");
                answer["error"] = new JsonObject { ["code"] = refusal.Code, ["message"] = refusal.Message };
                if (refusal.Details is not null)
                {
                    answer["error"]!["data"] = refusal.Details;
                }
            }

            answers.Insert(0, answer);
        }

        return Encoding.UTF8.GetBytes((isBatch ? answers : answers[0]!).ToJsonString(Unescaped) + "\n");
    }
}
