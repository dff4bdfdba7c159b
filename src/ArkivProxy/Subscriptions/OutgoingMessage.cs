using System.Buffers;
using System.Net.WebSockets;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>One message in a socket's <see cref="Outbox"/>. Whoever takes it out calls <see cref="Release"/>.</summary>
internal readonly struct OutgoingMessage
{
    private static readonly byte[] EventClosing = "}}"u8.ToArray();

    /// <summary>Set for an event: the notification up to its result.</summary>
    private byte[]? Opening { get; init; }

    private Json EventResult { get; init; }

    /// <summary>Set for a small answer: an array of the shared pool.</summary>
    private byte[]? Rented { get; init; }

    /// <summary>Set for a large answer, with what keeps their buffers.</summary>
    private List<ReadOnlyMemory<byte>>? AnswerParts { get; init; }

    private IDisposable? Owner { get; init; }

    public long Length { get; private init; }

    public WebSocketMessageType Type { get; private init; }

    public bool IsEvent => Opening is not null;

    /// <summary>A small answer is a copy that nothing else counts. A large one is counted by its request.</summary>
    public bool IsSmallAnswer => Rented is not null;

    /// <summary>What the outbox has reserved for it in the client's account.</summary>
    public long Reserved { get; init; }

    /// <summary>The bytes of a small answer.</summary>
    public ReadOnlyMemory<byte> Bytes => Rented.AsMemory(0, (int)Length);

    /// <param name="result">Its bytes are shared by all subscribers of the event.</param>
    public static OutgoingMessage Event(byte[] opening, Json result) =>
        new()
        {
            Opening = opening,
            EventResult = result,
            Length = opening.Length + result.Bytes.Length + EventClosing.Length,
            Type = WebSocketMessageType.Text,
        };

    public static OutgoingMessage SmallAnswer(byte[] rented, int length, WebSocketMessageType type) =>
        new()
        {
            Rented = rented,
            Length = length,
            Type = type,
        };

    /// <param name="owner">Is disposed of once the parts are no longer needed.</param>
    public static OutgoingMessage LargeAnswer(
        List<ReadOnlyMemory<byte>> parts,
        IDisposable owner,
        WebSocketMessageType type
    ) =>
        new()
        {
            AnswerParts = parts,
            Owner = owner,
            Length = parts.Sum(part => (long)part.Length),
            Type = type,
        };

    /// <summary>Copies an event that fits in one frame.</summary>
    public void CopyEventTo(Span<byte> destination)
    {
        Opening.CopyTo(destination);
        EventResult.Span.CopyTo(destination[Opening!.Length..]);
        EventClosing.CopyTo(destination[(Opening.Length + EventResult.Bytes.Length)..]);
    }

    /// <summary>The parts of an event or of a large answer.</summary>
    public List<ReadOnlyMemory<byte>> Parts() => AnswerParts ?? [Opening, EventResult.Bytes, EventClosing];

    public void Release()
    {
        Owner?.Dispose();
        if (Rented is not null)
        {
            ArrayPool<byte>.Shared.Return(Rented);
        }
    }
}
