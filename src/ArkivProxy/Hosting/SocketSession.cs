using System.Net.WebSockets;
using ArkivProxy.JsonRpc;
using ArkivProxy.RateLimiting;
using ArkivProxy.Routing;
using ArkivProxy.Subscriptions;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Hosting;

/// <summary>One client's WebSocket. Each message runs through the same pipeline as an HTTP request, beside the others.</summary>
internal sealed class SocketSession : IDisposable
{
    private static readonly Label Source = Label.Of("client");
    private static readonly TimeSpan CheckPeriod = TimeSpan.FromSeconds(5);

    private readonly WebSocket _socket;
    private readonly ProxyHost _host;
    private readonly Func<Runtime, Client?> _readmit;
    private readonly Outbox _outbox;
    private readonly Subscriber _subscriber;
    private readonly Lifespan _life = new();
    private (Runtime Runtime, Client Client) _admitted;
    private int _inFlight;
    private TimeSpan _heardAt;
    private long _unfinishedSince = long.MaxValue;

    /// <param name="admitted">With the config that let it in, which a reload during the handshake may have replaced.</param>
    public SocketSession(WebSocket socket, ProxyHost host, (Runtime Runtime, Client Client) admitted, Func<Runtime, Client?> readmit)
    {
        (_socket, _host, _readmit, _admitted, _heardAt) = (socket, host, readmit, admitted, host.Services.Clock.Now);
        _outbox = new(socket, admitted.Client.Auth, host.Services);
        _subscriber = new(_outbox);
    }

    private Clock Clock => _host.Services.Clock;

    public async Task RunAsync()
    {
        var open = _host.Services.Metrics.ClientSockets.WithLabels(_admitted.Client.Auth.Text);
        open.Inc();
        await using var onStop = _host.Stopping.Register(CloseIfDrained);
        var (reading, watching) = (ReadAsync(), WatchAsync());
        await _outbox.RunAsync();
        _life.Dispose();

        // The client's own close frame, which ends the read, is worth a short wait.
        if (!await Clock.WaitAsync(reading, TimeSpan.FromSeconds(1)))
        {
            _socket.Abort();
        }

        open.Dec();
        await Task.WhenAll(reading, watching);
    }

    public void Dispose()
    {
        _life.Dispose();
        _subscriber.Dispose();
    }

    private void CloseIfDrained()
    {
        if (_host.Stopping.IsCancellationRequested && Volatile.Read(ref _inFlight) == 0)
        {
            _outbox.Close(WebSocketCloseStatus.EndpointUnavailable, "the proxy is shutting down");
        }
    }

    private async Task WatchAsync()
    {
        while (await Clock.SleepAsync(CheckPeriod, _life.Token))
        {
            var (runtime, now) = (_host.Engine.Current, Clock.Now);
            var cause = now.Ticks - Volatile.Read(ref _unfinishedSince) > HttpListener.SendTime.Ticks ? "a message was not sent in time"
                : now - _heardAt > runtime.Config.WebSocket.IdleTimeout && !_subscriber.HasAny && _inFlight == 0 ? "idle"
                : runtime != _admitted.Runtime && _readmit(runtime) is null ? "the key is no longer valid"
                : null;
            if (cause is not null)
            {
                _outbox.Close(WebSocketCloseStatus.PolicyViolation, cause);
            }
        }
    }

    private async Task ReadAsync()
    {
        var begin = BeginMessage;
        try
        {
            while (true)
            {
                var (message, error) = await SocketMessage.ReadAsync(_socket, begin, CancellationToken.None);
                (_heardAt, _unfinishedSince) = (Clock.Now, long.MaxValue);
                var runtime = _host.Engine.Current;
                var client = runtime == _admitted.Runtime ? _admitted.Client : _readmit(runtime);
                if (error is not null || message.Type == WebSocketMessageType.Close || client is null)
                {
                    message.Buffer.Large?.Release();
                    _outbox.Close(
                        client is null ? WebSocketCloseStatus.PolicyViolation : error is null ? WebSocketCloseStatus.NormalClosure : WebSocketCloseStatus.MessageTooBig,
                        client is null ? "the key is no longer valid" : error?.ErrorMessage);
                    await DiscardAsync();
                    return;
                }

                _admitted = (runtime, client);
                _ = AnswerAsync(new(runtime, client, _subscriber), message);
            }
        }
        catch (Exception error) when (Upstream.NodeHttp.IsNetworkFailure(error))
        {
            _outbox.Close(WebSocketCloseStatus.InternalServerError, null);
        }
    }

    private BodyBuffer BeginMessage()
    {
        Volatile.Write(ref _unfinishedSince, Clock.Now.Ticks);
        return new(_host.Services.Buffers, _host.Engine.Current.Config.Server.MaxBodyBytes, RpcErrors.BodyTooLarge);
    }

    /// <summary>Closing on unread bytes resets the connection, and the client would never see the close frame.</summary>
    private async Task DiscardAsync()
    {
        byte[]? waste = null;
        while (_socket.State is WebSocketState.Open or WebSocketState.CloseSent)
        {
            await _socket.ReceiveAsync((waste ??= new byte[16 << 10]).AsMemory(), CancellationToken.None);
        }
    }

    private async Task AnswerAsync(Exchange exchange, SocketMessage message)
    {
        var services = _host.Services;
        using (exchange)
        {
            exchange.Adopt(message.Buffer.Large);
            exchange.IsShed = Interlocked.Increment(ref _inFlight) > exchange.Runtime.Config.WebSocket.MaxConcurrentCalls || _host.Stopping.IsCancellationRequested;
            services.Metrics.SocketMessages.Add(new(exchange.Client.Auth, Origin.Proxy.Label, Source));
            await Pipeline.RunAsync(exchange, message.Buffer.Body);

            var answer = new BodyBuffer(services.Buffers, _outbox.TakesLargeAnswers ? Array.MaxLength : LargeBuffer.Threshold, RpcErrors.Overloaded);
            if (answer.Reserve(Answer.LengthOf(exchange)) is { } noRoom)
            {
                Array.ForEach(exchange.Calls, call => call.Reply = call.Kind == MethodKind.Subscription ? call.Reply : noRoom);
            }

            var length = (int)Answer.LengthOf(exchange);
            var bytes = answer.Free.IsEmpty ? new byte[length] : answer.Free[..length];
            Answer.CopyTo(exchange, bytes.Span);
            _outbox.AddAnswer(bytes, message.Type, answer.Large);
            _subscriber.Answered(exchange);
        }

        Interlocked.Decrement(ref _inFlight);
        CloseIfDrained();
    }
}
