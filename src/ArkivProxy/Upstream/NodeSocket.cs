using System.Collections.Concurrent;
using System.Net.WebSockets;
using System.Text;
using System.Threading.Channels;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Upstream;

/// <summary>The one WebSocket to a backend. It is open while anything is subscribed, and carries all subscriptions.</summary>
internal sealed class NodeSocket(Backend backend, ProcessServices services)
{
    private static readonly Label Source = Label.Of("backend");

    private readonly Lock _lock = new();
    private Connection? _current;

    /// <summary>
    /// Subscribes, and ends when the subscription is stopped or lost. Gives the node's error if it refused.
    /// <paramref name="onEvent"/> must copy what it keeps.
    /// </summary>
    public async Task<Reply?> FollowAsync(
        Json parameters,
        Action onStarted,
        Action<Json> onEvent,
        CancellationToken stop
    )
    {
        Connection connection;
        lock (_lock)
        {
            connection = _current =
                _current is { IsClosed: false } && _current.Url == backend.Config.WsUrl
                    ? _current
                    : new(backend, services);
            connection.Users++;
        }

        try
        {
            return await connection.FollowAsync(parameters, onStarted, onEvent, stop);
        }
        finally
        {
            lock (_lock)
            {
                if (--connection.Users == 0)
                {
                    connection.Dispose();
                }
            }
        }
    }

    /// <summary>Its subscriptions are lost, and those who renew them open another.</summary>
    public void Close() => _current?.Dispose();

    private sealed record Subscription(Action<Json> OnEvent, TaskCompletionSource<Reply> Answer);

    private sealed class Connection : IDisposable
    {
        private readonly Backend _backend;
        private readonly ProcessServices _services;
        private readonly JobScope _jobs = new();
        private readonly Channel<string> _outbox = Channel.CreateUnbounded<string>();
        private readonly ConcurrentDictionary<long, Subscription> _asked = new();
        private readonly ConcurrentDictionary<string, Subscription> _live = new();
        private long _lastId;

        public Connection(Backend backend, ProcessServices services)
        {
            (_backend, _services, Url) = (backend, services, backend.Config.WsUrl);
            services.Run("node socket", RunAsync, _jobs.Token);
        }

        public Uri? Url { get; }

        public int Users { get; set; }

        public bool IsClosed => _jobs.Token.IsCancellationRequested;

        public async Task<Reply?> FollowAsync(
            Json parameters,
            Action onStarted,
            Action<Json> onEvent,
            CancellationToken stop
        )
        {
            using var either = CancellationTokenSource.CreateLinkedTokenSource(stop, _jobs.Token);
            var (id, subscription) = (
                Interlocked.Increment(ref _lastId),
                new Subscription(onEvent, new(TaskCreationOptions.RunContinuationsAsynchronously))
            );
            _asked[id] = subscription;
            Send(id, "eth_subscribe", parameters.ToString());
            if (!await _services.Clock.WaitAsync(subscription.Answer.Task, _backend.Config.Timeout, _jobs.Token))
            {
                Dispose();
                return null;
            }

            var answer = await subscription.Answer.Task;
            if (answer.IsError)
            {
                return answer;
            }

            onStarted();
            await Task.Delay(Timeout.Infinite, either.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            _live.TryRemove(answer.Value.ToString(), out _);
            Send(Interlocked.Increment(ref _lastId), "eth_unsubscribe", $"[{answer.Value}]");
            return null;
        }

        public void Dispose() => _jobs.Dispose();

        private void Send(long id, string method, string parameters) =>
            _outbox.Writer.TryWrite(
                $$"""{"jsonrpc":"2.0","id":{{id}},"method":"{{method}}","params":{{parameters}}}"""
            );

        private async Task RunAsync(CancellationToken stop)
        {
            using var socket = new ClientWebSocket
            {
                Options = { KeepAliveInterval = TimeSpan.FromSeconds(5), KeepAliveTimeout = TimeSpan.FromSeconds(10) },
            };
            using var invoker = new HttpMessageInvoker(NodeHttp.CreateHandler(_backend.Config.Tls));
            var open = _services.Metrics.BackendSockets.WithLabels(_backend.Name);
            open.Inc();
            try
            {
                socket.Options.SetRequestHeader("Authorization", Urls.Authorization(Url));
                foreach (var (name, value) in _backend.Headers)
                {
                    socket.Options.SetRequestHeader(name, value);
                }

                await socket.ConnectAsync(Url ?? throw new WebSocketException(), invoker, stop);
                var ended = await Task.WhenAny(WriteAsync(socket, stop), ReadAsync(socket, stop));
                if (!stop.IsCancellationRequested)
                {
                    _backend.Disconnected();
                }

                await ended;
            }
            catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
            {
                var cause = NetworkErrors.Describe(error);
                _services.Log.NodeSocketLost(_backend.Name, cause);
            }
            finally
            {
                open.Dec();
                Dispose();
            }
        }

        private async Task WriteAsync(ClientWebSocket socket, CancellationToken stop)
        {
            await foreach (var message in _outbox.Reader.ReadAllAsync(stop))
            {
                await socket.SendAsync(
                    Encoding.UTF8.GetBytes(message),
                    WebSocketMessageType.Text,
                    endOfMessage: true,
                    stop
                );
            }
        }

        private async Task ReadAsync(ClientWebSocket socket, CancellationToken stop)
        {
            var messages = new List<Envelope>();
            while (true)
            {
                var (body, error) = await SocketMessage.ReadAsync(
                    socket,
                    () => new(_services.Buffers, _backend.Config.MaxResponseBytes, RpcErrors.ResponseTooLarge),
                    stop
                );
                if (error is not null || socket.State != WebSocketState.Open)
                {
                    return;
                }

                if (Envelope.TryReadAnswer(body.Buffer.Body, 1, messages, out var isBatch) && !isBatch)
                {
                    Deliver(messages[0]);
                }

                body.Buffer.Large?.Release();
            }
        }

        private void Deliver(in Envelope message)
        {
            _services.Metrics.SocketMessages.Add(new(Label.None, _backend.Label, Source));
            if (message.Id.Integer is { } id && _asked.TryRemove(id, out var asked))
            {
                // Registered here, not by the waiting caller, as the first event may be the very next message.
                if (!message.Error.IsObject)
                {
                    _live[message.Result.ToString()] = asked;
                }

                asked.Answer.SetResult(
                    message.Error.IsObject ? new(message.Error.Clone(), IsError: true) : new(message.Result.Clone())
                );
            }
            else if (
                _live.TryGetValue(message.Params["subscription"u8].ToString(), out var live)
                && message.Params["result"u8] is { IsAbsent: false } result
            )
            {
                _services.Metrics.Notifications.Add(new(_backend.Label));
                live.OnEvent(result);
            }
        }
    }
}
