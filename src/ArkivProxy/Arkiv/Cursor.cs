using System.Buffers.Binary;
using System.Buffers.Text;
using System.IO.Hashing;
using System.Text;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>
/// A node's cursor, wrapped with all that any replica needs to go on with the walk. Format 1 is <c>ap1.</c> and then, in
/// base64url and big-endian: paging (1 byte), group (8), backend (8), block (8), block hash (32, zero if unknown),
/// witness row (8, -1 for none), witness key (32), the node's cursor in UTF-8, and a CRC-32 of it all (4).
/// </summary>
/// <param name="Group">The <see cref="IdOf"/> of its name; so is <paramref name="Backend"/>. Neither can name anything that is not configured.</param>
/// <param name="Block">The walk's snapshot; for <see cref="Paging.Rows"/>, the head when the page was read.</param>
internal sealed record Cursor(
    Paging Paging,
    ulong Group,
    ulong Backend,
    long Block,
    Hash32? BlockHash,
    RowMarker? RowMarker,
    string Inner
)
{
    private const string Prefix = "ap1.";
    private const int FixedBytes = 97;
    private const int CheckBytes = 4;

    public static ulong IdOf(string name) => XxHash64.HashToUInt64(Encoding.UTF8.GetBytes(name));

    /// <summary>Whether it claims to be ours, in any version. No node's cursor has a dot there.</summary>
    public static bool IsWrapped(string text) => text is ['a', 'p', >= '0' and <= '9', '.', ..];

    /// <summary>Null if it is damaged, or of a later version.</summary>
    public static Cursor? Parse(string text)
    {
        if (!text.StartsWith(Prefix, StringComparison.Ordinal) || !Base64Url.IsValid(text.AsSpan(Prefix.Length)))
        {
            return null;
        }

        Span<byte> bytes = new byte[text.Length];
        if (
            Base64Url.DecodeFromChars(text.AsSpan(Prefix.Length), bytes, out _, out var length)
                != System.Buffers.OperationStatus.Done
            || length <= FixedBytes + CheckBytes
        )
        {
            return null;
        }

        bytes = bytes[..length];
        var (paging, block, hash, row) = (
            (Paging)bytes[0],
            BinaryPrimitives.ReadInt64BigEndian(bytes[17..]),
            Hash32.From(bytes[25..]),
            BinaryPrimitives.ReadInt64BigEndian(bytes[57..])
        );
        return
            Crc32.HashToUInt32(bytes[..^CheckBytes]) != BinaryPrimitives.ReadUInt32BigEndian(bytes[^CheckBytes..])
            || block < 0
            || paging == Paging.Unwrapped
            || !Enum.IsDefined(paging)
            ? null
            : new(
                paging,
                BinaryPrimitives.ReadUInt64BigEndian(bytes[1..]),
                BinaryPrimitives.ReadUInt64BigEndian(bytes[9..]),
                block,
                hash == default ? null : hash,
                row < 0 ? null : new(Hash32.From(bytes[65..]), row),
                Encoding.UTF8.GetString(bytes[FixedBytes..^CheckBytes])
            );
    }

    public override string ToString()
    {
        Span<byte> bytes = new byte[FixedBytes + Encoding.UTF8.GetByteCount(Inner) + CheckBytes];
        bytes[0] = (byte)Paging;
        BinaryPrimitives.WriteUInt64BigEndian(bytes[1..], Group);
        BinaryPrimitives.WriteUInt64BigEndian(bytes[9..], Backend);
        BinaryPrimitives.WriteInt64BigEndian(bytes[17..], Block);
        BlockHash?.CopyTo(bytes[25..]);
        BinaryPrimitives.WriteInt64BigEndian(bytes[57..], RowMarker?.Row ?? -1);
        RowMarker?.Key.CopyTo(bytes[65..]);
        Encoding.UTF8.GetBytes(Inner, bytes[FixedBytes..]);
        BinaryPrimitives.WriteUInt32BigEndian(bytes[^CheckBytes..], Crc32.HashToUInt32(bytes[..^CheckBytes]));
        return Prefix + Base64Url.EncodeToString(bytes);
    }
}
