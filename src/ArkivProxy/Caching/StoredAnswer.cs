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

    private const int HashOffset = sizeof(long);
    private const int HeaderBytes = HashOffset + Hash32.Size;

    /// <summary>Null for anything that is not such a value.</summary>
    public static StoredAnswer? Decode(byte[]? bytes)
    {
        if (bytes is null || bytes.Length <= HeaderBytes)
        {
            return null;
        }

        var json = Decompress(bytes.AsSpan(HeaderBytes));
        if (json is null || JsonScanner.Skip(json, 0) != json.Length)
        {
            return null;
        }

        var block = BinaryPrimitives.ReadInt64BigEndian(bytes);
        var hash = Hash32.From(bytes.AsSpan(HashOffset));
        return new StoredAnswer(block, hash, new Json(json));
    }

    public byte[] Encode()
    {
        Span<byte> header = stackalloc byte[HeaderBytes];
        BinaryPrimitives.WriteInt64BigEndian(header, Block);
        Hash.CopyTo(header[HashOffset..]);
        return [.. header, .. Snappy.CompressToArray(Value.Span)];
    }

    private static byte[]? Decompress(ReadOnlySpan<byte> compressed)
    {
        try
        {
            if (Snappy.GetUncompressedLength(compressed) is <= 0 or > MaxBytes)
            {
                return null;
            }

            return Snappy.DecompressToArray(compressed);
        }
        catch (Exception error) when (error is InvalidDataException or InvalidOperationException)
        {
            return null;
        }
    }
}
