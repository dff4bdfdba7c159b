using System.Net.WebSockets;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// What waits to be written to one socket. Adding never waits. Answers that pile up stop the socket from being read
/// (<see cref="IsBackedUp"/>); events cannot be stopped, so a client that falls too far behind them is cut off.
/// </summary>
/// <param name="onAnswerSent">Is called whenever an answer has left the outbox.</param>
internal sealed class Outbox(
    WebSocket socket,
    Label auth,
    BufferAccount account,
    ProcessServices services,
    Action onAnswerSent
) : IThreadPoolWorkItem
{
    public const int MaxBehindBytes = 16 << 20;

    /// <summary>The places that the queue keeps after a burst.</summary>
    private const int MaxIdleCapacity = 64;

    private static readonly Label Source = Label.Of("backend");
    private static readonly TimeSpan CloseTimeout = TimeSpan.FromSeconds(2);

    /// <summary>
    /// A block's events reach all subscribers at once and share their bytes. They count against a client only when it has
    /// been behind for this long, as it then keeps them alive by itself.
    /// </summary>
    private static readonly TimeSpan BurstTime = TimeSpan.FromSeconds(1);

    private readonly FrameWriter _writer = new(socket);
    private readonly TaskCompletionSource<CloseFrame> _closing = new(
        TaskCreationOptions.RunContinuationsAsynchronously
    );
    private readonly TaskCompletionSource _emptied = new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <summary>Guards the fields below. Nothing is written or called back under it.</summary>
    private readonly Lock _lock = new();

    /// <summary>The messages behind the one that is being written.</summary>
    private readonly Queue<OutgoingMessage> _waiting = new();
    private bool _isWriting;
    private bool _isClosed;
    private long _answerBytes;
    private long _eventBytes;
    private long _reservedEventBytes;
    private TimeSpan _eventsWaitSince;

    /// <summary>The client is cut off, so what is still queued is dropped unsent.</summary>
    private volatile bool _isDropping;

    private int _framesAtLastCheck;
    private TimeSpan _progressAt = services.Clock.Now;

    /// <summary>True while so many answers wait that no further call should be taken from the socket.</summary>
    public bool IsBackedUp =>
        Volatile.Read(ref _answerBytes) switch
        {
            < LargeBuffer.Threshold => false,
            < MaxBehindBytes => !account.HasRoom,
            _ => true,
        };

    /// <summary>Its callers hold locks and serve many sockets, so an event is written on the thread pool.</summary>
    /// <param name="opening">The notification up to its result.</param>
    /// <param name="result">Its bytes are shared by all subscribers of the event.</param>
    public void AddEvent(byte[] opening, Json result)
    {
        var message = OutgoingMessage.Event(opening, result);
        lock (_lock)
        {
            if (_isClosed)
            {
                return;
            }

            if (_eventBytes == 0)
            {
                _eventsWaitSince = services.Clock.Now;
            }

            _eventBytes += message.Length;
            _waiting.Enqueue(message);
            CutOffIfTooFarBehind();
            if (_isWriting)
            {
                return;
            }

            _isWriting = true;
        }

        ThreadPool.UnsafeQueueUserWorkItem(this, preferLocal: false);
    }

    /// <summary>Takes the message over. On an idle socket it is written at once, by the caller's thread.</summary>
    public void AddAnswer(OutgoingMessage answer)
    {
        bool isClosed;
        lock (_lock)
        {
            isClosed = _isClosed;
            if (!isClosed)
            {
                _answerBytes += answer.Length;
                if (_isWriting)
                {
                    EnqueueAnswer(answer);
                    return;
                }

                _isWriting = true;
            }
        }

        if (isClosed)
        {
            answer.Release();
            return;
        }

        _ = WriteAllAsync(answer);
    }

    /// <summary>Ends the socket with a close frame, after what has been added.</summary>
    public void Close(WebSocketCloseStatus status, string? reason)
    {
        lock (_lock)
        {
            _isClosed = true;
            _closing.TrySetResult(new CloseFrame(status, reason));
            if (!_isWriting)
            {
                _emptied.TrySetResult();
            }
        }
    }

    /// <summary>Call it every few seconds. It cuts off a client that has taken nothing for <paramref name="stallTime"/>.</summary>
    public void CheckProgress(TimeSpan stallTime)
    {
        lock (_lock)
        {
            var now = services.Clock.Now;
            if (!_isWriting || _writer.FramesWritten != _framesAtLastCheck)
            {
                _framesAtLastCheck = _writer.FramesWritten;
                _progressAt = now;
            }

            if (now - _progressAt >= stallTime)
            {
                CutOffAsSlow();
            }

            CutOffIfTooFarBehind();
        }
    }

    /// <summary>Ends once the socket has been closed. A client that then stops taking the rest is cut off.</summary>
    public async Task RunAsync()
    {
        var finishing = FinishAsync(await _closing.Task);
        var framesWritten = _writer.FramesWritten;
        while (!await services.Clock.WaitAsync(finishing, CloseTimeout))
        {
            if (_isDropping || _writer.FramesWritten == framesWritten)
            {
                socket.Abort();
                break;
            }

            framesWritten = _writer.FramesWritten;
        }

        await finishing;
    }

    /// <summary>Starts to write, after an event has come to an idle socket.</summary>
    void IThreadPoolWorkItem.Execute()
    {
        OutgoingMessage first;
        lock (_lock)
        {
            first = _waiting.Dequeue();
        }

        _ = WriteAllAsync(first);
    }

    private void EnqueueAnswer(OutgoingMessage answer)
    {
        if (answer.IsSmallAnswer)
        {
            account.Reserve(answer.Length);
            answer = answer with { Reserved = answer.Length };
        }

        _waiting.Enqueue(answer);
    }

    private void CutOffIfTooFarBehind()
    {
        if (_eventBytes > MaxBehindBytes || !TryCountEvents())
        {
            CutOffAsSlow();
        }
    }

    private bool TryCountEvents()
    {
        var uncounted = _eventBytes - _reservedEventBytes;
        if (uncounted < LargeBuffer.Threshold || services.Clock.Now - _eventsWaitSince < BurstTime)
        {
            return true;
        }

        if (!account.TryReserve(uncounted))
        {
            return false;
        }

        _reservedEventBytes = _eventBytes;
        return true;
    }

    private void CutOffAsSlow()
    {
        if (!_isDropping)
        {
            services.Metrics.SlowSubscribers.Inc();
            CutOff(WebSocketCloseStatus.PolicyViolation, "the client fell too far behind");
        }
    }

    private void CutOff(WebSocketCloseStatus status, string? reason)
    {
        _isDropping = true;
        Close(status, reason);
    }

    /// <summary>Runs while <see cref="_isWriting"/> is set, so only one runs at a time.</summary>
    private async Task WriteAllAsync(OutgoingMessage message)
    {
        var isBacklog = false;
        while (true)
        {
            try
            {
                if (!_isDropping)
                {
                    services.Metrics.SocketMessages.Add(new(auth, ReplySource.Proxy.Label, Source));
                    await _writer.WriteAsync(message, isBacklog);
                }
            }
            catch (Exception error)
            {
                Fail(error);
            }

            if (!TryMoveOn(ref message))
            {
                return;
            }

            isBacklog = true;
        }
    }

    private void Fail(Exception error)
    {
        if (!NetworkErrors.IsNetworkFailure(error))
        {
            services.Log.Bug(error, "writing to a socket");
        }

        CutOff(WebSocketCloseStatus.InternalServerError, reason: null);
    }

    /// <summary>Lets go of a message that is done with, and puts the next in its place. False if there is none.</summary>
    private bool TryMoveOn(ref OutgoingMessage message)
    {
        var done = message;
        done.Release();

        bool hasNext;
        lock (_lock)
        {
            StopCounting(done);
            hasNext = _waiting.TryDequeue(out message);
            _isWriting = hasNext;
            if (!hasNext)
            {
                BecomeIdle();
            }
        }

        if (!done.IsEvent)
        {
            onAnswerSent();
        }

        return hasNext;
    }

    private void StopCounting(in OutgoingMessage message)
    {
        if (!message.IsEvent)
        {
            _answerBytes -= message.Length;
            account.Release(message.Reserved);
            return;
        }

        _eventBytes -= message.Length;
        if (_reservedEventBytes > _eventBytes)
        {
            account.Release(_reservedEventBytes - _eventBytes);
            _reservedEventBytes = _eventBytes;
        }
    }

    private void BecomeIdle()
    {
        if (_waiting.Capacity > MaxIdleCapacity)
        {
            _waiting.TrimExcess();
        }

        if (_isClosed)
        {
            _emptied.TrySetResult();
        }
    }

    private async Task FinishAsync(CloseFrame close)
    {
        await _emptied.Task;
        try
        {
            await socket.CloseOutputAsync(close.Status, close.Reason, CancellationToken.None);
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            _isDropping = true;
        }
    }

    private readonly record struct CloseFrame(WebSocketCloseStatus Status, string? Reason);
}
