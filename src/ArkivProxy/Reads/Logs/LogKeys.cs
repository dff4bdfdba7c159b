using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Reads.Logs;

/// <summary>A log's keys are what filters select by: at position 0 its address, padded with zeros, and then its topics.</summary>
internal static class LogKeys
{
    public const int AddressPosition = 0;
    public const int MaxTopics = 4;

    public static Hash32? Read(Json text, int position)
    {
        if (position != AddressPosition)
        {
            return text.Hash;
        }

        Span<byte> padded = stackalloc byte[Hash32.Size];
        padded.Clear();
        return Hex.TryDecode(text.Utf8, padded[..Address.Bytes]) ? Hash32.From(padded) : null;
    }

    /// <summary>One byte that rules out most keys. It is seeded for each process, as clients choose the keys.</summary>
    public static byte FingerprintOf(in Hash32 key) => (byte)key.GetHashCode();

    public static LogsBloom.Bits BloomBitsOf(in Hash32 key, int position)
    {
        Span<byte> bytes = stackalloc byte[Hash32.Size];
        key.CopyTo(bytes);
        return LogsBloom.BitsOf(position == AddressPosition ? bytes[..Address.Bytes] : bytes);
    }
}
