using System.Collections.Concurrent;
using System.Net.WebSockets;
using System.Text;

namespace ArkivProxy.Harness;

/// <summary>A WebSocket client that matches answers to calls, and events to subscriptions.</summary>
public sealed class SocketClient : IDisposable
{
    private readonly ClientWebSocket _socket = new();
    private readonly ConcurrentDictionary<long, TaskCompletionSource<JsonNode>> _asked = new();
    private readonly ConcurrentDictionary<string, ConcurrentQueue<JsonNode>> _events = new();
    private Task _sending = Task.CompletedTask;
    private long _lastId;

    /// <summary>Ends with the close frame's status, or null if there was none.</summary>
    public Task<WebSocketCloseStatus?> Closed { get; private set; } = null!;

    /// <summary>Nothing is read while this has not ended.</summary>
    public Task Paused { get; set; } = Task.CompletedTask;

    public static async Task<SocketClient> OpenAsync(string url, params string[] headers)
    {
        var client = new SocketClient();
        foreach (var header in headers.Select(header => header.Split(": ", 2)))
        {
            client._socket.Options.SetRequestHeader(header[0], header[1]);
        }

        await client._socket.ConnectAsync(new(url), CancellationToken.None);
        client.Closed = client.ReadAsync();
        return client;
    }

    /// <summary>Sends any text, and waits for the answer that has this id, or whose first element has; 0 stands for a null id.</summary>
    public async Task<JsonNode> ExchangeAsync(long id, string text)
    {
        var answer = _asked[id] = new(TaskCreationOptions.RunContinuationsAsynchronously);
        lock (_socket)
        {
            _sending = SendAfterAsync(_sending, text);
        }

        return
            await Task.WhenAny(answer.Task, Closed).WaitAsync(TimeSpan.FromSeconds(60)) == answer.Task
            || answer.Task.IsCompleted
            ? await answer.Task
            : throw new WrongAnswerException("the socket closed");
    }

    public Task<JsonNode> SendAsync(string method, params object?[] parameters)
    {
        var id = Interlocked.Increment(ref _lastId);
        return ExchangeAsync(id, RpcClient.Envelope(id, method, parameters));
    }

    public async Task<JsonNode?> CallAsync(string method, params object?[] parameters) =>
        RpcClient.ResultOf(await SendAsync(method, parameters));

    public async Task<(string Id, ConcurrentQueue<JsonNode> Events)> SubscribeAsync(params object?[] parameters)
    {
        var id = (string)(await CallAsync("eth_subscribe", parameters))!;
        return (id, _events.GetOrAdd(id, _ => new()));
    }

    public void Dispose() => _socket.Dispose();

    private async Task SendAfterAsync(Task before, string text)
    {
        await before.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await _socket.SendAsync(
            Encoding.UTF8.GetBytes(text),
            WebSocketMessageType.Text,
            endOfMessage: true,
            CancellationToken.None
        );
    }

    private async Task<WebSocketCloseStatus?> ReadAsync()
    {
        var (piece, message) = (new byte[16 << 10], new MemoryStream());
        try
        {
            while (
                await _socket.ReceiveAsync(piece.AsMemory(), CancellationToken.None)
                    is { MessageType: not WebSocketMessageType.Close } part
            )
            {
                message.Write(piece, 0, part.Count);
                if (part.EndOfMessage)
                {
                    Deliver(JsonNode.Parse(message.ToArray())!);
                    message.SetLength(0);
                }

                await Paused;
            }

            return _socket.CloseStatus;
        }
        catch (Exception error)
            when (error is WebSocketException or OperationCanceledException or ObjectDisposedException)
        {
            return null;
        }
    }

    private void Deliver(JsonNode message)
    {
        if (message is JsonObject && message["params"] is { } notice)
        {
            _events.GetOrAdd((string)notice["subscription"]!, _ => new()).Enqueue(notice["result"]!);
        }
        else if (_asked.TryRemove((long?)(message is JsonArray batch ? batch[0]! : message)["id"] ?? 0, out var asked))
        {
            asked.SetResult(message);
        }
    }
}
