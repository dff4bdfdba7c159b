using System.Diagnostics.CodeAnalysis;
using System.Runtime.InteropServices;

namespace ArkivProxy.JsonRpc;

/// <summary>A block hash, transaction hash, topic or entity key.</summary>
[StructLayout(LayoutKind.Sequential)]
internal readonly record struct Hash32(ulong A, ulong B, ulong C, ulong D)
{
    public const int Size = 32;
    public const int TextLength = 2 + 2 * Size;

    [UnscopedRef]
    private ReadOnlySpan<byte> Bytes => MemoryMarshal.AsBytes(new ReadOnlySpan<Hash32>(in this));

    public static Hash32 From(ReadOnlySpan<byte> bytes) => MemoryMarshal.Read<Hash32>(bytes);

    public static Hash32? Parse(ReadOnlySpan<byte> text)
    {
        Span<byte> bytes = stackalloc byte[Size];
        return Hex.TryDecode(text, bytes) ? From(bytes) : null;
    }

    public void CopyTo(Span<byte> bytes) => MemoryMarshal.Write(bytes, in this);

    public void Format(Span<byte> text)
    {
        "0x"u8.CopyTo(text);
        Convert.TryToHexStringLower(Bytes, text[2..], out _);
    }

    // Seeded for each process, as clients choose the hashes that are looked up.
    public override int GetHashCode() => HashCode.Combine((uint)A, (uint)(A >> 32), B, C, (uint)D, (uint)(D >> 32));

    public override string ToString() => Hex.Data(Bytes);
}
