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
    private const string KeyRevoked = "the key is no longer valid";
    private const string KeyChanged = "the key was changed or revoked";
    private const long NoMessageBegun = long.MaxValue;
    private const int DiscardBytes = 16 << 10;

    private static readonly Label FromClient = Label.Of("client");
    private static readonly TimeSpan CheckPeriod = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan CloseFrameWait = TimeSpan.FromSeconds(1);

    private readonly WebSocket _socket;
    private readonly ProxyHost _host;
    private readonly ChainState _chain;
    private readonly SocketAdmission _admission;
    private readonly Outbox _outbox;
    private readonly Subscriber _subscriber;
    private readonly JobScope _jobs = new();
    private int _inFlight;
    private TimeSpan _lastMessageAt;

    /// <summary>When the message that is being read began to arrive, in ticks.</summary>
    private long _messageBegunAt = NoMessageBegun;

    public SocketSession(WebSocket socket, ProxyHost host, ChainState chain, SocketAdmission admission)
    {
        _socket = socket;
        _host = host;
        _chain = chain;
        _admission = admission;
        _outbox = new Outbox(socket, admission.Client.Auth, chain.Services);
        _subscriber = new Subscriber(_outbox, chain.Feeds, chain.Subscriptions);
        _lastMessageAt = Clock.Now;
    }

    private Clock Clock => _host.Services.Clock;

    /// <summary>The socket takes no new call, and closes once those in flight are answered.</summary>
    private bool IsEnding => _host.Stopping.IsCancellationRequested || _chain.Retired.IsCancellationRequested;

    public async Task RunAsync()
    {
        var openSockets = _chain.Services.Metrics.ClientSockets.WithLabels(_admission.Client.Auth.Text);
        openSockets.Inc();
        await using var onStop = _host.Stopping.Register(CloseIfDrained);
        await using var onRetire = _chain.Retired.Register(CloseIfDrained);
        var keyWithdrawn = _admission.Client.Key?.Withdrawn ?? default;
        await using var onKeyChange = keyWithdrawn.Register(() =>
            _outbox.Close(WebSocketCloseStatus.PolicyViolation, KeyChanged)
        );
        var reading = ReadAsync();
        var watching = WatchAsync();
        await _outbox.RunAsync();
        _jobs.Dispose();

        // The client's own close frame, which ends the read, is worth a short wait.
        if (!await Clock.WaitAsync(reading, CloseFrameWait))
        {
            _socket.Abort();
        }

        openSockets.Dec();
        await Task.WhenAll(reading, watching);
    }

    public void Dispose()
    {
        _jobs.Dispose();
        _subscriber.Dispose();
    }

    private void CloseIfDrained()
    {
        if (IsEnding && Volatile.Read(ref _inFlight) == 0)
        {
            var reason = _host.Stopping.IsCancellationRequested
                ? "the proxy is shutting down"
                : "the chain is no longer served";
            _outbox.Close(WebSocketCloseStatus.EndpointUnavailable, reason);
        }
    }

    private async Task WatchAsync()
    {
        while (await Clock.SleepAsync(CheckPeriod, _jobs.Token))
        {
            if (ReasonToClose() is { } reason)
            {
                _outbox.Close(WebSocketCloseStatus.PolicyViolation, reason);
            }
        }
    }

    private string? ReasonToClose()
    {
        var proxy = _host.State.Current;
        var now = Clock.Now;
        if (now.Ticks - Volatile.Read(ref _messageBegunAt) > KestrelListener.SendTime.Ticks)
        {
            return "a message was not sent in time";
        }

        var isInUse = _subscriber.HasAny || _inFlight > 0;
        if (!isInUse && now - _lastMessageAt > proxy.Config.WebSocket.IdleTimeout)
        {
            return "idle";
        }

        return _admission.Check(proxy) is null ? KeyRevoked : null;
    }

    private async Task ReadAsync()
    {
        var beginMessage = BeginMessage;
        try
        {
            while (true)
            {
                var (message, error) = await SocketMessage.ReadAsync(_socket, beginMessage, CancellationToken.None);
                _lastMessageAt = Clock.Now;
                _messageBegunAt = NoMessageBegun;
                if (!TryStart(message, error))
                {
                    message.Buffer.Large?.Release();
                    await DiscardAsync();
                    return;
                }
            }
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            _outbox.Close(WebSocketCloseStatus.InternalServerError, reason: null);
        }
    }

    private BodyBuffer BeginMessage()
    {
        Volatile.Write(ref _messageBegunAt, Clock.Now.Ticks);
        var limit = _host.State.Current.Config.Server.MaxBodyBytes;
        return new BodyBuffer(_host.Services.Buffers, limit, RpcErrors.BodyTooLarge);
    }

    /// <summary>Starts to answer a message, or closes the socket and gives false.</summary>
    /// <param name="error">Why the message could not be read.</param>
    private bool TryStart(SocketMessage message, Reply? error)
    {
        var proxy = _host.State.Current;
        if (_admission.Check(proxy) is not { } client)
        {
            _outbox.Close(WebSocketCloseStatus.PolicyViolation, KeyRevoked);
            return false;
        }

        if (error is not null)
        {
            _outbox.Close(WebSocketCloseStatus.MessageTooBig, error.ErrorMessage);
            return false;
        }

        if (message.Type == WebSocketMessageType.Close)
        {
            _outbox.Close(WebSocketCloseStatus.NormalClosure, reason: null);
            return false;
        }

        _ = AnswerAsync(proxy, client, message);
        return true;
    }

    /// <summary>Closing on unread bytes resets the connection, and the client would never see the close frame.</summary>
    private async Task DiscardAsync()
    {
        byte[]? scratch = null;
        while (_socket.State is WebSocketState.Open or WebSocketState.CloseSent)
        {
            scratch ??= new byte[DiscardBytes];
            await _socket.ReceiveAsync(scratch.AsMemory(), CancellationToken.None);
        }
    }

    private async Task AnswerAsync(ProxySnapshot proxy, Client client, SocketMessage message)
    {
        var chain = _chain.Current;
        var inFlight = Interlocked.Increment(ref _inFlight);
        using (var exchange = new Exchange(chain.Services, client, Label.Ws))
        {
            exchange.Adopt(message.Buffer.Large);
            exchange.IsShed = inFlight > proxy.Config.WebSocket.MaxConcurrentCalls || IsEnding;
            _chain.Services.Metrics.SocketMessages.Add(new(client.Auth, ReplySource.Proxy.Label, FromClient));
            await chain.Pipeline.RunAsync(exchange, message.Buffer.Body, _subscriber);

            AddAnswer(exchange, message.Type);
            _subscriber.Answered(exchange);
        }

        Interlocked.Decrement(ref _inFlight);
        CloseIfDrained();
    }

    private void AddAnswer(Exchange exchange, WebSocketMessageType type)
    {
        var limit = _outbox.TakesLargeAnswers ? Array.MaxLength : LargeBuffer.Threshold;
        var answer = new BodyBuffer(_host.Services.Buffers, limit, RpcErrors.Overloaded);
        if (answer.Reserve(ResponseWriter.LengthOf(exchange)) is { } noRoom)
        {
            // A subscription has begun or ended by now, so its reply must stay.
            foreach (var call in exchange.Calls.Where(call => call.Kind != MethodKind.Subscription))
            {
                call.Reply = noRoom;
            }
        }

        var length = (int)ResponseWriter.LengthOf(exchange);
        var bytes = answer.Free.IsEmpty ? new byte[length] : answer.Free[..length];
        ResponseWriter.CopyTo(exchange, bytes.Span);
        _outbox.AddAnswer(bytes, type, answer.Large);
    }
}
