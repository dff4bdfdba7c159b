using System.Buffers;
using System.Net.WebSockets;
using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Composition;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Subscriptions;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Hosting;

/// <summary>
/// The messages of one socket that are being answered. Each runs through the same pipeline as an HTTP request, beside the
/// others.
/// </summary>
/// <param name="onAnswered">Is called whenever a message has got its answer into the outbox.</param>
internal sealed class SocketCalls(ChainState chain, Outbox outbox, Subscriber subscriber, Action onAnswered)
{
    /// <summary>
    /// One socket's calls may be this part of <c>max_pending_calls</c> before it waits. With one more batch they are still
    /// within its client's share.
    /// </summary>
    private const int PendingCallsDivisor = 8;

    private static readonly Label FromClient = Label.Of("client");

    private int _inFlight;
    private int _callsInBatches;

    public int InFlight => Volatile.Read(ref _inFlight);

    /// <summary>So many calls of its batches are in flight that more might be refused.</summary>
    public bool HasTooManyCalls =>
        Volatile.Read(ref _callsInBatches) > chain.Current.Services.Server.MaxPendingCalls / PendingCallsDivisor;

    /// <param name="isShed">Whether to refuse its calls, as the socket is about to close.</param>
    public void Start(Client client, in SocketMessage message, bool isShed)
    {
        var snapshot = chain.Current;
        var exchange = new Exchange(snapshot.Services, client, Label.Ws) { IsShed = isShed };
        exchange.Refusal = UploadBuffers.HandOver(message.Buffer, exchange);
        snapshot.Services.Metrics.SocketMessages.Add(new(client.Auth, ReplySource.Proxy.Label, FromClient));

        Interlocked.Increment(ref _inFlight);
        _ = AnswerAsync(snapshot.Pipeline, exchange, message.Buffer.Body, message.Type);
    }

    /// <summary>Takes the exchange over. A large answer is sent from the buffers that its replies came in, so it needs no room.</summary>
    private static OutgoingMessage ToMessage(Exchange exchange, WebSocketMessageType type)
    {
        var length = AnswerMemory.ReserveOrRefuse(exchange);
        if (length > FrameWriter.MaxFrameBytes)
        {
            return OutgoingMessage.LargeAnswer(ResponseWriter.PartsOf(exchange), exchange, type);
        }

        using (exchange)
        {
            var bytes = ArrayPool<byte>.Shared.Rent((int)length);
            ResponseWriter.CopyTo(exchange, bytes);
            return OutgoingMessage.SmallAnswer(bytes, (int)length, type);
        }
    }

    /// <summary>A large message is parsed on another thread, and until then is taken for the largest batch.</summary>
    private static int CallsInBatch(Exchange exchange)
    {
        if (exchange.Calls.Length == 0)
        {
            return exchange.Services.Server.MaxBatchSize;
        }

        return exchange.IsBatch ? exchange.Calls.Length : 0;
    }

    private async Task AnswerAsync(
        Pipeline pipeline,
        Exchange exchange,
        ReadOnlyMemory<byte> body,
        WebSocketMessageType type
    )
    {
        var callsInBatch = 0;
        try
        {
            var running = pipeline.RunAsync(exchange, body, subscriber);
            callsInBatch = running.IsCompleted ? 0 : CallsInBatch(exchange);
            Interlocked.Add(ref _callsInBatches, callsInBatch);
            await running;
            outbox.AddAnswer(ToMessage(exchange, type));
            subscriber.Answered(exchange);
        }
        catch (Exception bug)
        {
            // The client would otherwise wait for ever.
            chain.Services.Log.Bug(bug, "a socket's message");
            outbox.Close(WebSocketCloseStatus.InternalServerError, reason: null);
            exchange.Dispose();
        }

        Interlocked.Add(ref _callsInBatches, -callsInBatch);
        Interlocked.Decrement(ref _inFlight);
        onAnswered();
    }
}
