using System.Buffers.Binary;
using Nethereum.Util;

namespace ArkivProxy.Devnet;

/// <summary>The 2,048-bit filter over logs' addresses and topics that blocks and receipts carry.</summary>
public static class LogsBloom
{
    private const int Bytes = 256;
    private const int BitsPerItem = 3;

    public static readonly string Empty = Of([]);

    /// <param name="items">Addresses and topics, in hex.</param>
    public static string Of(IEnumerable<string> items)
    {
        var bloom = new byte[Bytes];
        foreach (var item in items.Distinct())
        {
            var hash = Sha3Keccack.Current.CalculateHash(Convert.FromHexString(item.AsSpan(2)));
            for (var i = 0; i < BitsPerItem; i++)
            {
                var bit = BinaryPrimitives.ReadUInt16BigEndian(hash.AsSpan(2 * i)) % (Bytes * 8);
                bloom[Bytes - 1 - bit / 8] |= (byte)(1 << (bit % 8));
            }
        }

        return "0x" + Convert.ToHexStringLower(bloom);
    }
}
