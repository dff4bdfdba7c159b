using System.Buffers;
using System.Net.WebSockets;
using System.Threading.Channels;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>What waits to be written to one socket. Adding never waits: a client that falls too far behind is cut off instead.</summary>
internal sealed class Outbox(WebSocket socket, Label auth, ProcessServices services)
{
    public const int MaxBehindBytes = 16 << 20;

    private static readonly Label Source = Label.Of("backend");
    private static readonly TimeSpan Farewell = TimeSpan.FromSeconds(2);

    private readonly Channel<Item> _items = Channel.CreateUnbounded<Item>(new() { SingleReader = true });
    private readonly TaskCompletionSource<(WebSocketCloseStatus Status, string? Reason)> _closing = new(
        TaskCreationOptions.RunContinuationsAsynchronously
    );
    private long _behind;
    private long _largeBytes;
    private volatile bool _isDropping;

    /// <summary>False while it holds so much of the budget for large answers that more would starve other clients.</summary>
    public bool TakesLargeAnswers => Volatile.Read(ref _largeBytes) < services.Buffers.Limit / 8;

    /// <summary>The event's bytes are shared by all of its subscribers.</summary>
    public void AddEvent(byte[] opening, Json result) =>
        Add(new(opening, result.Bytes, WebSocketMessageType.Text, null));

    /// <summary>Takes over the caller's hold on <paramref name="large"/>.</summary>
    public void AddAnswer(ReadOnlyMemory<byte> answer, WebSocketMessageType type, LargeBuffer? large) =>
        Add(new(null, answer, type, large));

    /// <summary>Ends the socket with a close frame, after what has been added.</summary>
    public void Close(WebSocketCloseStatus status, string? reason)
    {
        _closing.TrySetResult((status, reason));
        _items.Writer.TryComplete();
    }

    /// <summary>Writes until it is closed. A client that does not take the rest soon after is cut off.</summary>
    public async Task RunAsync()
    {
        var writing = WriteAllAsync();
        await _closing.Task;
        if (!await services.Clock.WaitAsync(writing, Farewell))
        {
            socket.Abort();
        }

        await writing;
    }

    private void Add(Item item)
    {
        if (Interlocked.Add(ref _behind, item.Weight) > MaxBehindBytes && !_isDropping)
        {
            _isDropping = true;
            services.Metrics.SlowSubscribers.Inc();
            Close(WebSocketCloseStatus.PolicyViolation, "the client fell too far behind");
        }

        Interlocked.Add(ref _largeBytes, item.LargeBytes);
        if (!_items.Writer.TryWrite(item))
        {
            item.Large?.Release();
        }
    }

    private async Task WriteAllAsync()
    {
        while (await _items.Reader.WaitToReadAsync())
        {
            while (_items.Reader.TryRead(out var item))
            {
                if (!_isDropping)
                {
                    await TryAsync(item, static (outbox, item) => outbox.WriteAsync(item));
                }

                item.Large?.Release();
                Interlocked.Add(ref _behind, -item.Weight);
                Interlocked.Add(ref _largeBytes, -item.LargeBytes);
            }
        }

        await TryAsync(await _closing.Task, static (outbox, close) =>
            new(outbox.WriteCloseAsync(close.Status, close.Reason))
        );
    }

    private Task WriteCloseAsync(WebSocketCloseStatus status, string? reason) =>
        socket.CloseOutputAsync(status, reason, CancellationToken.None);

    private async ValueTask TryAsync<T>(T argument, Func<Outbox, T, ValueTask> write)
    {
        try
        {
            await write(this, argument);
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            _isDropping = true;
            Close(WebSocketCloseStatus.InternalServerError, null);
        }
    }

    private async ValueTask WriteAsync(Item item)
    {
        services.Metrics.SocketMessages.Add(new(auth, ReplySource.Proxy.Label, Source));
        if (item.Opening is not { } opening)
        {
            // The socket copies what it is given, so a large answer goes in frames.
            for (var rest = item.Body; !rest.IsEmpty; rest = rest[Math.Min(rest.Length, LargeBuffer.Threshold)..])
            {
                await socket.SendAsync(
                    rest[..Math.Min(rest.Length, LargeBuffer.Threshold)],
                    item.Type,
                    rest.Length <= LargeBuffer.Threshold,
                    CancellationToken.None
                );
            }

            return;
        }

        var length = opening.Length + item.Body.Length + 2;
        var frame = ArrayPool<byte>.Shared.Rent(length);
        opening.CopyTo(frame, 0);
        item.Body.CopyTo(frame.AsMemory(opening.Length));
        frame[length - 2] = frame[length - 1] = (byte)'}';
        await socket.SendAsync(frame.AsMemory(0, length), item.Type, endOfMessage: true, CancellationToken.None);
        ArrayPool<byte>.Shared.Return(frame);
    }

    /// <param name="Opening">Set for an event, whose body is its result.</param>
    private readonly record struct Item(
        byte[]? Opening,
        ReadOnlyMemory<byte> Body,
        WebSocketMessageType Type,
        LargeBuffer? Large
    )
    {
        /// <summary>A large answer is bounded by the budget for such, and must not by itself make a client "behind".</summary>
        public int Weight => Large is null ? Body.Length + (Opening?.Length ?? 0) : LargeBuffer.Threshold;

        public int LargeBytes => Large is null ? 0 : Body.Length;
    }
}
