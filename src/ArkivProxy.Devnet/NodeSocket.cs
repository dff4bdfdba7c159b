using System.Collections.Concurrent;
using System.Net.WebSockets;
using System.Text;
using System.Threading.Channels;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Devnet;

/// <summary>One WebSocket connection to a node, with its subscriptions.</summary>
internal sealed class NodeSocket(Node node, WebSocket socket, HttpContext http)
{
    private readonly Channel<string> _outbox = Channel.CreateUnbounded<string>();
    private readonly ConcurrentDictionary<string, string> _kindsById = new();
    private readonly byte[] _buffer = new byte[16 << 10];

    public async Task ServeAsync()
    {
        var writing = WriteAsync();
        node.Announced += Notify;
        try
        {
            while (await ReceiveAsync() is { } message)
            {
                var response = await NodeRequest.Receive(node, message, http).AnswerAsync(FindMethod);
                _outbox.Writer.TryWrite(response.Body);
            }
        }
        catch (Exception error) when (error is WebSocketException or OperationCanceledException)
        {
            // The client has gone, or the node is dying.
        }
        finally
        {
            node.Announced -= Notify;
            _outbox.Writer.Complete();
            await writing.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    /// <summary>The next whole message, or null once the client closes.</summary>
    private async Task<byte[]?> ReceiveAsync()
    {
        using var message = new MemoryStream();
        while (true)
        {
            var part = await socket.ReceiveAsync(_buffer.AsMemory(), http.RequestAborted);
            if (part.MessageType == WebSocketMessageType.Close)
            {
                return null;
            }

            message.Write(_buffer, 0, part.Count);
            if (part.EndOfMessage)
            {
                return message.ToArray();
            }
        }
    }

    private async Task WriteAsync()
    {
        await foreach (var message in _outbox.Reader.ReadAllAsync())
        {
            await node.Thawed.WaitAsync(http.RequestAborted);
            var bytes = Encoding.UTF8.GetBytes(message);
            await socket.SendAsync(bytes, WebSocketMessageType.Text, endOfMessage: true, http.RequestAborted);
        }
    }

    private Func<JsonArray, Task<JsonNode?>>? FindMethod(string method) =>
        method switch
        {
            "eth_subscribe" => Subscribe,
            "eth_unsubscribe" => Unsubscribe,
            _ => node.Methods.GetValueOrDefault(method),
        };

    private Task<JsonNode?> Subscribe(JsonArray args)
    {
        var kind = (string?)args[0];
        if (kind is not ("newHeads" or "newPendingTransactions" or "transactionReceipts"))
        {
            throw new RpcException(RpcException.MethodNotFound, $"no \"{kind}\" subscription in eth namespace");
        }

        var id = "0x" + Guid.NewGuid().ToString("N");
        _kindsById[id] = kind;
        return Task.FromResult<JsonNode?>(id);
    }

    private Task<JsonNode?> Unsubscribe(JsonArray args) =>
        Task.FromResult<JsonNode?>(_kindsById.TryRemove((string)args[0]!, out _));

    private void Notify(string kind, JsonNode result)
    {
        foreach (var (id, _) in _kindsById.Where(subscription => subscription.Value == kind))
        {
            var notification = new JsonObject
            {
                ["jsonrpc"] = "2.0",
                ["method"] = "eth_subscription",
                ["params"] = new JsonObject { ["subscription"] = id, ["result"] = result.DeepClone() },
            };
            _outbox.Writer.TryWrite(notification.ToJsonString());
        }
    }
}
