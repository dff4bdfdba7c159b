using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Transactions;

/// <summary>The cross-chain messages that a transaction declares in its access list.</summary>
internal static class InteropMessages
{
    private const byte Lookup = 1,
        Extension = 2,
        Checksum = 3;

    private static readonly byte[] Inbox = Convert.FromHexString("4200000000000000000000000000000000000022");

    public static bool AreIn(Transaction tx) => EntriesOf(tx).Any();

    /// <summary>Gives the entries with repeated messages left out, and null or what is wrong with them.</summary>
    public static string? Read(Transaction tx, out List<Hash32> distinct)
    {
        distinct = [];
        var (seen, message) = (new HashSet<(Hash32, Hash32, Hash32)>(), new List<Hash32>());
        Span<byte> bytes = stackalloc byte[Hash32.Size];
        foreach (var entry in EntriesOf(tx))
        {
            entry.CopyTo(bytes);
            var problem = (message.Count, bytes[0]) switch
            {
                (0, Lookup) => bytes[1..4].ContainsAnyExcept((byte)0) ? "malformed entry: expected zero bytes" : null,
                (0, _) => $"unexpected entry type: expected lookup, got entry type {bytes[0]}",
                (1, Extension) => bytes[1..8].ContainsAnyExcept((byte)0)
                    ? "malformed entry: expected zero bytes"
                    : null,
                (_, Checksum) => null,
                _ => $"unexpected entry type: expected checksum, got entry type {bytes[0]}",
            };
            if (problem is not null)
            {
                return problem;
            }

            message.Add(entry);
            if (bytes[0] == Checksum)
            {
                distinct.AddRange(seen.Add((message[0], message[1], message[^1])) ? message : []);
                message.Clear();
            }
        }

        return message.Count == 0 ? null : "expected entry";
    }

    private static IEnumerable<Hash32> EntriesOf(Transaction tx) =>
        tx.AccessList.Where(entry => entry.Address.Span.SequenceEqual(Inbox)).SelectMany(entry => entry.Keys);
}
