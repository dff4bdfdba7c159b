using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Transactions;

/// <summary>
/// The cross-chain messages that a transaction declares, as storage keys of the inbox in its access list. Each message
/// is a lookup entry, perhaps an extension entry, and a checksum entry. An entry's first byte is its type.
/// </summary>
internal static class InteropMessages
{
    private const byte Lookup = 1;
    private const byte Extension = 2;
    private const byte Checksum = 3;

    private const int LookupPadding = 3;
    private const int ExtensionPadding = 7;

    private static readonly byte[] Inbox = Convert.FromHexString("4200000000000000000000000000000000000022");

    /// <summary>A quick test that is true for every transaction with messages, and for hardly any other.</summary>
    public static bool MayBeIn(Transaction tx) =>
        tx.Has(TransactionField.AccessList) && tx[TransactionField.AccessList].Payload.Span.IndexOf(Inbox) >= 0;

    public static bool AreIn(Transaction tx) => EntriesOf(tx).Any();

    /// <summary>Gives the entries with repeated messages left out, and null or what is wrong with them.</summary>
    public static string? Read(Transaction tx, out List<Hash32> distinct)
    {
        distinct = [];
        var seen = new HashSet<(Hash32, Hash32, Hash32)>();
        var message = new List<Hash32>();
        foreach (var entry in EntriesOf(tx))
        {
            if (CheckEntry(entry.Bytes, position: message.Count) is { } problem)
            {
                return problem;
            }

            message.Add(Hash32.From(entry.Bytes));
            if (entry.Bytes[0] != Checksum)
            {
                continue;
            }

            if (seen.Add((message[0], message[1], message[^1])))
            {
                distinct.AddRange(message);
            }

            message.Clear();
        }

        return message.Count == 0 ? null : "expected entry";
    }

    private static string? CheckEntry(ReadOnlySpan<byte> entry, int position)
    {
        var type = entry[0];
        return (position, type) switch
        {
            (0, Lookup) => CheckPadding(entry.Slice(1, LookupPadding)),
            (0, _) => $"unexpected entry type: expected lookup, got entry type {type}",
            (1, Extension) => CheckPadding(entry.Slice(1, ExtensionPadding)),
            (_, Checksum) => null,
            _ => $"unexpected entry type: expected checksum, got entry type {type}",
        };
    }

    private static string? CheckPadding(ReadOnlySpan<byte> padding) =>
        padding.ContainsAnyExcept((byte)0) ? "malformed entry: expected zero bytes" : null;

    private static IEnumerable<Rlp> EntriesOf(Transaction tx)
    {
        if (!tx.Has(TransactionField.AccessList))
        {
            yield break;
        }

        foreach (var item in tx[TransactionField.AccessList].Items())
        {
            var fields = item.Fields(TransactionLayout.AccessListEntryFields);
            if (!fields[0].Bytes.SequenceEqual(Inbox))
            {
                continue;
            }

            foreach (var key in fields[1].Items())
            {
                yield return key;
            }
        }
    }
}
