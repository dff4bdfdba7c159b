using System.Net.WebSockets;
using ArkivProxy.Composition;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Subscriptions;

namespace ArkivProxy.Hosting;

/// <summary>One client's WebSocket: reads its messages as fast as they can be answered, and decides when it ends.</summary>
internal sealed class SocketSession : IDisposable
{
    private const string KeyRevoked = "the key is no longer valid";
    private const string KeyChanged = "the key was changed or revoked";
    private const long NoMessageBegun = long.MaxValue;
    private const int DiscardBytes = 16 << 10;

    /// <summary>"Try again later", for a message that found no room.</summary>
    private const WebSocketCloseStatus TryAgainLater = (WebSocketCloseStatus)1013;

    private static readonly TimeSpan CheckPeriod = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan CloseFrameWait = TimeSpan.FromSeconds(1);

    private readonly WebSocket _socket;
    private readonly WorkMeter _work;
    private readonly ProxyHost _host;
    private readonly ChainState _chain;
    private readonly SocketAdmission _admission;
    private readonly Outbox _outbox;
    private readonly Subscriber _subscriber;
    private readonly SocketCalls _calls;
    private readonly UploadBuffers _upload;
    private readonly JobScope _jobs = new();

    /// <summary>Set while the socket is not read, for whoever makes room to complete.</summary>
    private TaskCompletionSource? _roomMade;
    private TimeSpan _lastMessageAt;

    /// <summary>When the message that is being read began to arrive, in ticks.</summary>
    private long _messageBegunAt = NoMessageBegun;

    public SocketSession(WebSocket socket, WorkMeter work, ProxyHost host, ChainState chain, SocketAdmission admission)
    {
        _socket = socket;
        _work = work;
        _host = host;
        _chain = chain;
        _admission = admission;

        var account = admission.Client.AccountIn(host.Services.Buffers);
        _upload = new UploadBuffers(account);
        _outbox = new Outbox(socket, admission.Client.Auth, account, chain.Services, ResumeReading);
        _subscriber = new Subscriber(_outbox, chain.Feeds, chain.Subscriptions);
        _calls = new SocketCalls(chain, _outbox, _subscriber, OnAnswered);
        _lastMessageAt = Clock.Now;
    }

    private Clock Clock => _host.Services.Clock;

    /// <summary>The socket takes no new call, and closes once those in flight are answered.</summary>
    private bool IsEnding => _host.Stopping.IsCancellationRequested || _chain.Retired.IsCancellationRequested;

    /// <summary>The next message must wait. That slows the client down, as its sends fill the connection.</summary>
    private bool IsBusy =>
        _calls.InFlight >= _host.State.Current.Config.WebSocket.MaxConcurrentCalls
        || _calls.HasTooManyCalls
        || _outbox.IsBackedUp;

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
        ResumeReading();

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

    private void OnAnswered()
    {
        ResumeReading();
        CloseIfDrained();
    }

    private void ResumeReading() => Interlocked.Exchange(ref _roomMade, null)?.SetResult();

    private void CloseIfDrained()
    {
        if (IsEnding && _calls.InFlight == 0)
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
            _outbox.CheckProgress(KestrelListener.StallTime);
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

        var isInUse = _subscriber.HasAny || _calls.InFlight > 0;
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

                // The wait follows the read, so that a socket at exactly its limit still has its pings and its close seen.
                if (IsBusy && error is null && message.Type != WebSocketMessageType.Close)
                {
                    await WaitForRoomAsync();
                }

                _upload.ReleaseSmall();
                if (!TryStart(message, error))
                {
                    message.Buffer.Large?.Release();
                    await DiscardAsync();
                    return;
                }

                _work.AddParsed(message.Buffer.Length);
                if (_work.TryEndTurn())
                {
                    await _work.YieldAsync();
                }
            }
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            _upload.ReleaseSmall();
            _outbox.Close(WebSocketCloseStatus.InternalServerError, reason: null);
        }
    }

    private async Task WaitForRoomAsync()
    {
        while (true)
        {
            // Set before the check, so that room which is made in between is not missed.
            var roomMade = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            Interlocked.Exchange(ref _roomMade, roomMade);
            if (!IsBusy || _jobs.Token.IsCancellationRequested)
            {
                return;
            }

            await roomMade.Task;
        }
    }

    private BodyBuffer BeginMessage()
    {
        Volatile.Write(ref _messageBegunAt, Clock.Now.Ticks);
        var limit = _host.State.Current.Config.Server.MaxBodyBytes;
        return new BodyBuffer(_upload, limit, RpcErrors.BodyTooLarge);
    }

    /// <summary>Starts to answer a message, or closes the socket and gives false.</summary>
    /// <param name="error">Why the message could not be read.</param>
    private bool TryStart(SocketMessage message, Reply? error)
    {
        if (_jobs.Token.IsCancellationRequested)
        {
            // The socket has been closed, so no answer could be sent.
            return false;
        }

        if (_admission.Check(_host.State.Current) is not { } client)
        {
            _outbox.Close(WebSocketCloseStatus.PolicyViolation, KeyRevoked);
            return false;
        }

        if (error is not null)
        {
            var status = error == RpcErrors.Overloaded ? TryAgainLater : WebSocketCloseStatus.MessageTooBig;
            _outbox.Close(status, error.ErrorMessage);
            return false;
        }

        if (message.Type == WebSocketMessageType.Close)
        {
            _outbox.Close(WebSocketCloseStatus.NormalClosure, reason: null);
            return false;
        }

        _calls.Start(client, message, isShed: IsEnding);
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
}
