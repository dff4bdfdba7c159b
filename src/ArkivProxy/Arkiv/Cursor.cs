using System.Buffers;
using System.Buffers.Binary;
using System.Buffers.Text;
using System.IO.Hashing;
using System.Text;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>
/// A node's cursor, wrapped with all that any replica needs to go on with the walk. Format 1 is <c>ap1.</c> and then, in
/// base64url and big-endian: paging (1 byte), group (8), backend (8), block (8), block hash (32, zero if unknown), the
/// row marker's row (8, -1 for none) and key (32), the node's cursor in UTF-8, and a CRC-32 of it all (4).
/// </summary>
/// <param name="Group">The <see cref="IdOf"/> of its name, which cannot name anything that is not configured.</param>
/// <param name="Backend">The same for the node that gave the page.</param>
/// <param name="Block">The walk's snapshot; for <see cref="Paging.Rows"/>, the head when the page was read.</param>
/// <param name="Inner">The node's own cursor.</param>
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
    private const long NoRow = -1;

    private const int GroupOffset = 1;
    private const int BackendOffset = GroupOffset + sizeof(ulong);
    private const int BlockOffset = BackendOffset + sizeof(ulong);
    private const int BlockHashOffset = BlockOffset + sizeof(long);
    private const int RowOffset = BlockHashOffset + Hash32.Size;
    private const int KeyOffset = RowOffset + sizeof(long);
    private const int InnerOffset = KeyOffset + Hash32.Size;
    private const int ChecksumBytes = sizeof(uint);

    public static ulong IdOf(string name) => XxHash64.HashToUInt64(Encoding.UTF8.GetBytes(name));

    /// <summary>Whether it claims to be ours, in any version. No node's cursor has a dot there.</summary>
    public static bool IsWrapped(string text) => text is ['a', 'p', >= '0' and <= '9', '.', ..];

    /// <summary>Null if it is damaged, or of a later version.</summary>
    public static Cursor? Parse(string text)
    {
        var bytes = Unwrap(text);
        if (bytes.IsEmpty)
        {
            return null;
        }

        var paging = (Paging)bytes[0];
        var block = BinaryPrimitives.ReadInt64BigEndian(bytes[BlockOffset..]);
        if (block < 0 || paging == Paging.Unwrapped || !Enum.IsDefined(paging))
        {
            return null;
        }

        var hash = Hash32.From(bytes[BlockHashOffset..]);
        var row = BinaryPrimitives.ReadInt64BigEndian(bytes[RowOffset..]);
        Hash32? blockHash = hash == default ? null : hash;
        RowMarker? marker = row < 0 ? null : new RowMarker(Hash32.From(bytes[KeyOffset..]), row);
        return new Cursor(
            paging,
            BinaryPrimitives.ReadUInt64BigEndian(bytes[GroupOffset..]),
            BinaryPrimitives.ReadUInt64BigEndian(bytes[BackendOffset..]),
            block,
            blockHash,
            marker,
            Encoding.UTF8.GetString(bytes[InnerOffset..])
        );
    }

    public override string ToString()
    {
        Span<byte> bytes = new byte[InnerOffset + Encoding.UTF8.GetByteCount(Inner) + ChecksumBytes];
        bytes[0] = (byte)Paging;
        BinaryPrimitives.WriteUInt64BigEndian(bytes[GroupOffset..], Group);
        BinaryPrimitives.WriteUInt64BigEndian(bytes[BackendOffset..], Backend);
        BinaryPrimitives.WriteInt64BigEndian(bytes[BlockOffset..], Block);
        BlockHash?.CopyTo(bytes[BlockHashOffset..]);
        BinaryPrimitives.WriteInt64BigEndian(bytes[RowOffset..], RowMarker?.Row ?? NoRow);
        RowMarker?.Key.CopyTo(bytes[KeyOffset..]);
        Encoding.UTF8.GetBytes(Inner, bytes[InnerOffset..]);
        BinaryPrimitives.WriteUInt32BigEndian(bytes[^ChecksumBytes..], Crc32.HashToUInt32(bytes[..^ChecksumBytes]));
        return Prefix + Base64Url.EncodeToString(bytes);
    }

    /// <summary>The bytes before the checksum. Empty unless they are of format 1, long enough and undamaged.</summary>
    private static ReadOnlySpan<byte> Unwrap(string text)
    {
        if (!text.StartsWith(Prefix, StringComparison.Ordinal) || !Base64Url.IsValid(text.AsSpan(Prefix.Length)))
        {
            return [];
        }

        var buffer = new byte[text.Length];
        var status = Base64Url.DecodeFromChars(text.AsSpan(Prefix.Length), buffer, out _, out var length);
        if (status != OperationStatus.Done || length <= InnerOffset + ChecksumBytes)
        {
            return [];
        }

        var content = buffer.AsSpan(0, length - ChecksumBytes);
        var checksum = BinaryPrimitives.ReadUInt32BigEndian(buffer.AsSpan(content.Length));
        return Crc32.HashToUInt32(content) == checksum ? content : [];
    }
}
