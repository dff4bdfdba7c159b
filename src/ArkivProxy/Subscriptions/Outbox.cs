using System.Buffers;
using System.Net.WebSockets;
using System.Threading.Channels;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// What waits to be written to one socket. Adding never waits: a client that falls too far behind is cut off instead.
/// </summary>
internal sealed class Outbox(WebSocket socket, Label auth, ProcessServices services)
{
    public const int MaxBehindBytes = 16 << 20;

    /// <summary>One socket's large answers may take this fraction of the budget for large bodies.</summary>
    private const int BudgetShares = 8;

    private static readonly Label Source = Label.Of("backend");
    private static readonly TimeSpan CloseTimeout = TimeSpan.FromSeconds(2);

    private readonly Channel<Message> _messages = Channel.CreateUnbounded<Message>(
        new UnboundedChannelOptions { SingleReader = true }
    );
    private readonly TaskCompletionSource<CloseFrame> _closing = new(
        TaskCreationOptions.RunContinuationsAsynchronously
    );
    private long _behindBytes;
    private long _largeBytes;

    /// <summary>The client is cut off, so what is still queued is dropped unsent.</summary>
    private volatile bool _isDropping;

    /// <summary>False while it holds so much of the budget for large answers that more would starve other clients.</summary>
    public bool TakesLargeAnswers => Volatile.Read(ref _largeBytes) < services.Buffers.Limit / BudgetShares;

    private static ReadOnlySpan<byte> EventClosing => "}}"u8;

    /// <param name="opening">The notification up to its result.</param>
    /// <param name="result">Its bytes are shared by all subscribers of the event.</param>
    public void AddEvent(byte[] opening, Json result) =>
        Add(new Message(opening, result.Bytes, WebSocketMessageType.Text, Large: null));

    /// <summary>Takes over the caller's hold on <paramref name="large"/>.</summary>
    public void AddAnswer(ReadOnlyMemory<byte> answer, WebSocketMessageType type, LargeBuffer? large) =>
        Add(new Message(Opening: null, answer, type, large));

    /// <summary>Ends the socket with a close frame, after what has been added.</summary>
    public void Close(WebSocketCloseStatus status, string? reason)
    {
        _closing.TrySetResult(new CloseFrame(status, reason));
        _messages.Writer.TryComplete();
    }

    /// <summary>Writes until it is closed. A client that does not take the rest soon after is cut off.</summary>
    public async Task RunAsync()
    {
        var writing = WriteAllAsync();
        await _closing.Task;
        var hasFinished = await services.Clock.WaitAsync(writing, CloseTimeout);
        if (!hasFinished)
        {
            socket.Abort();
        }

        await writing;
    }

    private void Add(Message message)
    {
        var behindBytes = Interlocked.Add(ref _behindBytes, message.Weight);
        if (behindBytes > MaxBehindBytes && !_isDropping)
        {
            services.Metrics.SlowSubscribers.Inc();
            CutOff(WebSocketCloseStatus.PolicyViolation, "the client fell too far behind");
        }

        Interlocked.Add(ref _largeBytes, message.LargeBytes);
        if (!_messages.Writer.TryWrite(message))
        {
            message.Large?.Release();
        }
    }

    private void CutOff(WebSocketCloseStatus status, string? reason)
    {
        _isDropping = true;
        Close(status, reason);
    }

    private async Task WriteAllAsync()
    {
        while (await _messages.Reader.WaitToReadAsync())
        {
            while (_messages.Reader.TryRead(out var message))
            {
                if (!_isDropping)
                {
                    await WriteAsync(message);
                }

                message.Large?.Release();
                Interlocked.Add(ref _behindBytes, -message.Weight);
                Interlocked.Add(ref _largeBytes, -message.LargeBytes);
            }
        }

        await WriteCloseAsync(await _closing.Task);
    }

    private async ValueTask WriteAsync(Message message)
    {
        services.Metrics.SocketMessages.Add(new(auth, ReplySource.Proxy.Label, Source));
        try
        {
            if (message.Opening is { } opening)
            {
                await WriteEventAsync(opening, message.Body);
            }
            else
            {
                await WriteAnswerAsync(message.Body, message.Type);
            }
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            CutOff(WebSocketCloseStatus.InternalServerError, reason: null);
        }
    }

    /// <summary>The socket copies what it is given, so a large answer goes in several frames.</summary>
    private async ValueTask WriteAnswerAsync(ReadOnlyMemory<byte> answer, WebSocketMessageType type)
    {
        var rest = answer;
        while (!rest.IsEmpty)
        {
            var frame = rest[..Math.Min(rest.Length, LargeBuffer.Threshold)];
            rest = rest[frame.Length..];
            await socket.SendAsync(frame, type, endOfMessage: rest.IsEmpty, CancellationToken.None);
        }
    }

    private async ValueTask WriteEventAsync(byte[] opening, ReadOnlyMemory<byte> result)
    {
        var length = opening.Length + result.Length + EventClosing.Length;
        var frame = ArrayPool<byte>.Shared.Rent(length);
        opening.CopyTo(frame, 0);
        result.CopyTo(frame.AsMemory(opening.Length));
        EventClosing.CopyTo(frame.AsSpan(opening.Length + result.Length));
        await socket.SendAsync(
            frame.AsMemory(0, length),
            WebSocketMessageType.Text,
            endOfMessage: true,
            CancellationToken.None
        );
        ArrayPool<byte>.Shared.Return(frame);
    }

    private async Task WriteCloseAsync(CloseFrame close)
    {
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

    /// <param name="Opening">Set for an event, whose body is its result.</param>
    private readonly record struct Message(
        byte[]? Opening,
        ReadOnlyMemory<byte> Body,
        WebSocketMessageType Type,
        LargeBuffer? Large
    )
    {
        /// <summary>
        /// What it adds to how far its client is behind. A large answer is bounded by the budget for large bodies,
        /// and must not by itself get a client cut off.
        /// </summary>
        public int Weight => Large is null ? Body.Length + (Opening?.Length ?? 0) : LargeBuffer.Threshold;

        public int LargeBytes => Large is null ? 0 : Body.Length;
    }
}
