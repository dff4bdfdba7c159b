using System.Buffers.Binary;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>
/// A header's <c>logsBloom</c>: 2,048 bits, of which the address and each topic of each of the block's logs set three.
/// </summary>
internal sealed class LogsBloom
{
    private const int Size = 256;
    private const int BitMask = 8 * Size - 1;

    private readonly byte[] _bytes = new byte[Size];

    public bool IsEmpty => !_bytes.AsSpan().ContainsAnyExcept((byte)0);

    /// <summary>More than half of its bits are set, so it rules out few filters.</summary>
    public bool IsCrowded => _bytes.Sum(bits => byte.PopCount(bits)) > 8 * Size / 2;

    /// <summary>Null if the block has none.</summary>
    public static LogsBloom? Of(Json block)
    {
        var bloom = new LogsBloom();
        return Hex.TryDecode(block["logsBloom"u8].Utf8, bloom._bytes) ? bloom : null;
    }

    /// <param name="item">An address of 20 bytes, or a topic of 32.</param>
    public static Bits BitsOf(ReadOnlySpan<byte> item)
    {
        Span<byte> hash = stackalloc byte[Hash32.Size];
        Keccak256.Of(item).CopyTo(hash);
        return new Bits(BitAt(hash), BitAt(hash[2..]), BitAt(hash[4..]));

        static int BitAt(ReadOnlySpan<byte> pair) => BinaryPrimitives.ReadUInt16BigEndian(pair) & BitMask;
    }

    public void Add(Bits bits)
    {
        Set(bits.First);
        Set(bits.Second);
        Set(bits.Third);
    }

    /// <summary>False only if no log has the item.</summary>
    public bool MayHave(Bits bits) => Has(bits.First) && Has(bits.Second) && Has(bits.Third);

    public bool HasEveryBitOf(LogsBloom other)
    {
        for (var i = 0; i < Size; i++)
        {
            if ((other._bytes[i] & ~_bytes[i]) != 0)
            {
                return false;
            }
        }

        return true;
    }

    // The bloom is one big-endian number, so bit 0 is in its last byte.
    private static int ByteOf(int bit) => Size - 1 - bit / 8;

    private bool Has(int bit) => (_bytes[ByteOf(bit)] & (1 << (bit % 8))) != 0;

    private void Set(int bit) => _bytes[ByteOf(bit)] |= (byte)(1 << (bit % 8));

    /// <summary>The three bits that one address or topic sets.</summary>
    public readonly record struct Bits(int First, int Second, int Third);
}
