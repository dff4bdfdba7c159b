using System.Buffers.Binary;
using ArkivProxy.JsonRpc;
using Snappier;

namespace ArkivProxy.Caching;

/// <summary>
/// A value in Redis, in format 1: the block's number (8 bytes, big-endian, -1 if unknown), its hash (32 bytes, zero if
/// unknown), then the result's JSON in Snappy's block format.
/// </summary>
internal sealed record StoredAnswer(long Block, Hash32 Hash, Json Value)
{
    public const int Format = 1;
    public const int MaxBytes = 1 << 20;

    private const int HeaderBytes = sizeof(long) + Hash32.Size;

    /// <summary>Null for anything that is not such a value.</summary>
    public static StoredAnswer? Decode(byte[]? bytes)
    {
        try
        {
            if (
                bytes is not { Length: > HeaderBytes }
                || Snappy.GetUncompressedLength(bytes.AsSpan(HeaderBytes)) is <= 0 or > MaxBytes
            )
            {
                return null;
            }

            var json = Snappy.DecompressToArray(bytes.AsSpan(HeaderBytes));
            return JsonScanner.Skip(json, 0) == json.Length
                ? new(BinaryPrimitives.ReadInt64BigEndian(bytes), Hash32.From(bytes.AsSpan(sizeof(long))), new(json))
                : null;
        }
        catch (Exception error) when (error is InvalidDataException or InvalidOperationException)
        {
            return null;
        }
    }

    public byte[] Encode()
    {
        Span<byte> header = stackalloc byte[HeaderBytes];
        BinaryPrimitives.WriteInt64BigEndian(header, Block);
        Hash.CopyTo(header[sizeof(long)..]);
        return [.. header, .. Snappy.CompressToArray(Value.Span)];
    }
}
