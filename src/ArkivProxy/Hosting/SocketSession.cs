using System.Net.WebSockets;
using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Composition;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Subscriptions;

namespace ArkivProxy.Hosting;

/// <summary>One client's WebSocket. Each message runs through the same pipeline as an HTTP request, beside the others.</summary>
internal sealed class SocketSession : IDisposable
{
    private static readonly Label Source = Label.Of("client");
    private static readonly TimeSpan CheckPeriod = TimeSpan.FromSeconds(5);

    private readonly WebSocket _socket;
    private readonly ProxyHost _host;
    private readonly ChainState _chain;
    private readonly Func<ProxySnapshot, Client?> _readmit;
    private readonly Outbox _outbox;
    private readonly Subscriber _subscriber;
    private readonly JobScope _jobs = new();
    private (ProxySnapshot Proxy, Client Client) _admitted;
    private int _inFlight;
    private TimeSpan _heardAt;
    private long _unfinishedSince = long.MaxValue;

    /// <param name="admitted">With the config that let it in, which a reload during the handshake may have replaced.</param>
    public SocketSession(
        WebSocket socket,
        ProxyHost host,
        ChainState chain,
        (ProxySnapshot Proxy, Client Client) admitted,
        Func<ProxySnapshot, Client?> readmit
    )
    {
        (_socket, _host, _readmit, _admitted, _heardAt) = (socket, host, readmit, admitted, host.Services.Clock.Now);
        _outbox = new(socket, admitted.Client.Auth, host.Services);
        _chain = chain;
        _subscriber = new(_outbox, chain.Feeds, host.State.Subscriptions);
    }

    private Clock Clock => _host.Services.Clock;

    public async Task RunAsync()
    {
        var open = _host.Services.Metrics.ClientSockets.WithLabels(_admitted.Client.Auth.Text);
        open.Inc();
        await using var onStop = _host.Stopping.Register(CloseIfDrained);
        var (reading, watching) = (ReadAsync(), WatchAsync());
        await _outbox.RunAsync();
        _jobs.Dispose();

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
        _jobs.Dispose();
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
        while (await Clock.SleepAsync(CheckPeriod, _jobs.Token))
        {
            var (proxy, now) = (_host.State.Current, Clock.Now);
            var cause =
                now.Ticks - Volatile.Read(ref _unfinishedSince) > KestrelListener.SendTime.Ticks
                    ? "a message was not sent in time"
                : now - _heardAt > proxy.Config.WebSocket.IdleTimeout && !_subscriber.HasAny && _inFlight == 0 ? "idle"
                : proxy != _admitted.Proxy && _readmit(proxy) is null ? "the key is no longer valid"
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
                var proxy = _host.State.Current;
                var client = proxy == _admitted.Proxy ? _admitted.Client : _readmit(proxy);
                if (error is not null || message.Type == WebSocketMessageType.Close || client is null)
                {
                    message.Buffer.Large?.Release();
                    _outbox.Close(
                        client is null ? WebSocketCloseStatus.PolicyViolation
                            : error is null ? WebSocketCloseStatus.NormalClosure
                            : WebSocketCloseStatus.MessageTooBig,
                        client is null ? "the key is no longer valid" : error?.ErrorMessage
                    );
                    await DiscardAsync();
                    return;
                }

                _admitted = (proxy, client);
                _ = AnswerAsync(proxy, client, message);
            }
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            _outbox.Close(WebSocketCloseStatus.InternalServerError, null);
        }
    }

    private BodyBuffer BeginMessage()
    {
        Volatile.Write(ref _unfinishedSince, Clock.Now.Ticks);
        return new(_host.Services.Buffers, _host.State.Current.Config.Server.MaxBodyBytes, RpcErrors.BodyTooLarge);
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

    private async Task AnswerAsync(ProxySnapshot proxy, Client client, SocketMessage message)
    {
        var chain = _chain.Current;
        var exchange = new Exchange(chain.Services, client, Label.Ws);
        var services = _host.Services;
        using (exchange)
        {
            exchange.Adopt(message.Buffer.Large);
            exchange.IsShed =
                Interlocked.Increment(ref _inFlight) > proxy.Config.WebSocket.MaxConcurrentCalls
                || _host.Stopping.IsCancellationRequested;
            services.Metrics.SocketMessages.Add(new(exchange.Client.Auth, ReplySource.Proxy.Label, Source));
            await chain.Pipeline.RunAsync(exchange, message.Buffer.Body, _subscriber);

            var answer = new BodyBuffer(
                services.Buffers,
                _outbox.TakesLargeAnswers ? Array.MaxLength : LargeBuffer.Threshold,
                RpcErrors.Overloaded
            );
            if (answer.Reserve(ResponseWriter.LengthOf(exchange)) is { } noRoom)
            {
                Array.ForEach(exchange.Calls, call =>
                    call.Reply = call.Kind == MethodKind.Subscription ? call.Reply : noRoom
                );
            }

            var length = (int)ResponseWriter.LengthOf(exchange);
            var bytes = answer.Free.IsEmpty ? new byte[length] : answer.Free[..length];
            ResponseWriter.CopyTo(exchange, bytes.Span);
            _outbox.AddAnswer(bytes, message.Type, answer.Large);
            _subscriber.Answered(exchange);
        }

        Interlocked.Decrement(ref _inFlight);
        CloseIfDrained();
    }
}
