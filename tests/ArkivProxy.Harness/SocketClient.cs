using System.Collections.Concurrent;
using System.Net.WebSockets;
using System.Text;

namespace ArkivProxy.Harness;

/// <summary>A WebSocket client that matches answers to calls, and events to subscriptions.</summary>
public sealed class SocketClient : IDisposable
{
    private static readonly TimeSpan AnswerTimeout = TimeSpan.FromSeconds(60);

    private readonly ClientWebSocket _socket = new();
    private readonly ConcurrentDictionary<long, TaskCompletionSource<JsonNode>> _asked = new();
    private readonly ConcurrentDictionary<string, ConcurrentQueue<JsonNode>> _events = new();
    private Task _sending = Task.CompletedTask;
    private long _lastId;

    /// <summary>Ends with the close frame's status, or null if there was none.</summary>
    public Task<WebSocketCloseStatus?> Closed { get; private set; } = null!;

    /// <summary>Nothing is read while this has not ended.</summary>
    public Task Paused { get; set; } = Task.CompletedTask;

    /// <param name="headers">Each as <c>Name: value</c>.</param>
    public static async Task<SocketClient> OpenAsync(string url, params string[] headers)
    {
        var client = new SocketClient();
        foreach (var header in headers.Select(header => header.Split(": ", 2)))
        {
            client._socket.Options.SetRequestHeader(header[0], header[1]);
        }

        await client._socket.ConnectAsync(new Uri(url), CancellationToken.None);
        client.Closed = client.ReadAsync();
        return client;
    }

    /// <summary>Sends any text, and waits for its answer.</summary>
    /// <param name="id">The answer's id, or its first element's in a batch. 0 stands for a null id.</param>
    public async Task<JsonNode> ExchangeAsync(long id, string text)
    {
        var answer = new TaskCompletionSource<JsonNode>(TaskCreationOptions.RunContinuationsAsynchronously);
        _asked[id] = answer;
        lock (_socket)
        {
            _sending = SendAfterAsync(_sending, text);
        }

        await Task.WhenAny(answer.Task, Closed).WaitAsync(AnswerTimeout);
        if (!answer.Task.IsCompleted)
        {
            throw new WrongAnswerException("the socket closed");
        }

        return await answer.Task;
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
        return (id, EventsOf(id));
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
        var piece = new byte[16 << 10];
        using var message = new MemoryStream();
        try
        {
            while (true)
            {
                var part = await _socket.ReceiveAsync(piece.AsMemory(), CancellationToken.None);
                if (part.MessageType == WebSocketMessageType.Close)
                {
                    return _socket.CloseStatus;
                }

                message.Write(piece, 0, part.Count);
                if (part.EndOfMessage)
                {
                    Deliver(JsonNode.Parse(message.ToArray())!);
                    message.SetLength(0);
                }

                await Paused;
            }
        }
        catch (Exception error)
            when (error is WebSocketException or OperationCanceledException or ObjectDisposedException)
        {
            return null;
        }
    }

    private ConcurrentQueue<JsonNode> EventsOf(string subscription) =>
        _events.GetOrAdd(subscription, _ => new ConcurrentQueue<JsonNode>());

    private void Deliver(JsonNode message)
    {
        if (message is JsonObject && message["params"] is { } notification)
        {
            EventsOf((string)notification["subscription"]!).Enqueue(notification["result"]!);
            return;
        }

        var first = message is JsonArray batch ? batch[0]! : message;
        if (_asked.TryRemove((long?)first["id"] ?? 0, out var asked))
        {
            asked.SetResult(message);
        }
    }
}
