using System.Collections.Concurrent;
using System.Net.WebSockets;
using System.Threading.Channels;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Upstream;

/// <summary>One connection of a <see cref="NodeSocket"/>, with the subscriptions that were made on it.</summary>
internal sealed class NodeSocketConnection : IDisposable
{
    private static readonly Label Source = Label.Of("backend");
    private static readonly byte[] SubscribeOpening = CallBody.Opening("eth_subscribe");
    private static readonly byte[] UnsubscribeOpening = CallBody.Opening("eth_unsubscribe");

    private readonly Backend _backend;
    private readonly ProcessServices _services;
    private readonly JobScope _jobs = new();
    private readonly Channel<byte[]> _outbox = Channel.CreateUnbounded<byte[]>();
    private readonly ConcurrentDictionary<long, Subscription> _requestedByCallId = new();
    private readonly ConcurrentDictionary<string, Subscription> _liveById = new();

    private long _lastCallId;
    private volatile bool _hasConnected;

    public NodeSocketConnection(Backend backend, ProcessServices services)
    {
        _backend = backend;
        _services = services;
        Url = backend.Config.WsUrl;
        services.Run("node socket", RunAsync, _jobs.Token);
    }

    public Uri? Url { get; }

    /// <summary>Changed only under the lock of its <see cref="NodeSocket"/>.</summary>
    public int Users { get; set; }

    public bool IsClosed => _jobs.Token.IsCancellationRequested;

    public async Task<Reply?> SubscribeAsync(
        Json parameters,
        Action onStarted,
        Action<Json> onEvent,
        CancellationToken stop
    )
    {
        var subscription = new Subscription(onEvent);
        var callId = Interlocked.Increment(ref _lastCallId);
        _requestedByCallId[callId] = subscription;
        Send(SubscribeOpening, parameters, callId);
        if (!await _services.Clock.WaitAsync(subscription.Answer.Task, _backend.Config.Timeout, _jobs.Token))
        {
            if (!_hasConnected && !IsClosed)
            {
                _backend.Socket.RecordConnectFailure("no answer in time");
            }

            Dispose();
            return null;
        }

        var answer = await subscription.Answer.Task;
        if (answer.IsError)
        {
            return answer;
        }

        onStarted();
        using var stoppedOrClosed = CancellationTokenSource.CreateLinkedTokenSource(stop, _jobs.Token);
        await Task.Delay(Timeout.Infinite, stoppedOrClosed.Token)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _liveById.TryRemove(answer.Value.ToString(), out _);
        Send(UnsubscribeOpening, Json.From($"[{answer.Value}]"), Interlocked.Increment(ref _lastCallId));
        return null;
    }

    public void Dispose() => _jobs.Dispose();

    private void Send(byte[] opening, Json parameters, long callId)
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw(CallBody.BeforeId(CallBody.Of(opening, parameters)));
        json.Integer(callId);
        json.Raw('}');
        _outbox.Writer.TryWrite(json.ToArray());
    }

    private async Task RunAsync(CancellationToken stop)
    {
        using var socket = CreateSocket();
        using var invoker = new HttpMessageInvoker(NodeHttp.CreateHandler(_backend.Config.Tls));
        var openSockets = _services.Metrics.BackendSockets.WithLabels(_backend.Name);
        openSockets.Inc();
        try
        {
            await socket.ConnectAsync(Url ?? throw new WebSocketException(), invoker, stop);
            _hasConnected = true;
            _backend.Socket.RecordConnected();

            var ended = await Task.WhenAny(WriteAsync(socket, stop), ReadAsync(socket, stop));
            if (!stop.IsCancellationRequested)
            {
                _backend.Disconnected();
            }

            await ended;
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            var wasRefused = !_hasConnected && socket.HttpStatusCode != 0;
            var cause = wasRefused ? $"HTTP {(int)socket.HttpStatusCode}" : NetworkErrors.Describe(error);
            _services.Log.NodeSocketLost(_backend.Name, cause);
            if (!_hasConnected && !stop.IsCancellationRequested)
            {
                _backend.Socket.RecordConnectFailure(cause);
            }
        }
        finally
        {
            openSockets.Dec();
            Dispose();
        }
    }

    private ClientWebSocket CreateSocket()
    {
        var socket = new ClientWebSocket();
        socket.Options.KeepAliveInterval = TimeSpan.FromSeconds(5);
        socket.Options.KeepAliveTimeout = TimeSpan.FromSeconds(10);
        socket.Options.CollectHttpResponseDetails = true;
        socket.Options.SetRequestHeader("User-Agent", NodeHttp.UserAgent);
        socket.Options.SetRequestHeader("Authorization", Urls.Authorization(Url));
        foreach (var (name, value) in _backend.Headers)
        {
            socket.Options.SetRequestHeader(name, value);
        }

        return socket;
    }

    private async Task WriteAsync(ClientWebSocket socket, CancellationToken stop)
    {
        await foreach (var message in _outbox.Reader.ReadAllAsync(stop))
        {
            await socket.SendAsync(message, WebSocketMessageType.Text, endOfMessage: true, stop);
        }
    }

    private async Task ReadAsync(ClientWebSocket socket, CancellationToken stop)
    {
        var envelopes = new List<Envelope>();
        while (true)
        {
            var (message, error) = await SocketMessage.ReadAsync(socket, CreateBuffer, stop);
            if (error is not null || socket.State != WebSocketState.Open)
            {
                return;
            }

            if (Envelope.TryReadAnswer(message.Buffer.Body, 1, envelopes, out var isBatch) && !isBatch)
            {
                Deliver(envelopes[0]);
            }

            message.Buffer.Large?.Release();
        }
    }

    /// <summary>Heads must come through whatever clients hold.</summary>
    private BodyBuffer CreateBuffer() =>
        new(BufferAccount.Unlimited, _backend.Config.MaxResponseBytes, RpcErrors.ResponseTooLarge);

    private void Deliver(in Envelope message)
    {
        _services.Metrics.SocketMessages.Add(new LabelSet(Label.None, _backend.Label, Source));
        if (message.Id.Integer is { } callId && _requestedByCallId.TryRemove(callId, out var requested))
        {
            Confirm(requested, message);
            return;
        }

        var result = message.Params["result"u8];
        if (!result.IsAbsent && _liveById.TryGetValue(message.Params["subscription"u8].ToString(), out var live))
        {
            _services.Metrics.Notifications.Add(new LabelSet(_backend.Label));
            live.OnEvent(result);
        }
    }

    private void Confirm(Subscription subscription, in Envelope answer)
    {
        if (answer.Error.IsObject)
        {
            subscription.Answer.SetResult(ErrorUrls.CutOut(new Reply(answer.Error.Clone(), IsError: true)));
            return;
        }

        // Registered here, not by the waiting caller, as the first event may be the very next message.
        _liveById[answer.Result.ToString()] = subscription;
        subscription.Answer.SetResult(new Reply(answer.Result.Clone()));
    }

    private sealed record Subscription(Action<Json> OnEvent)
    {
        public TaskCompletionSource<Reply> Answer { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);
    }
}
