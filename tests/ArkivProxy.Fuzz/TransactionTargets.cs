using System.Buffers;
using System.Text.Json;
using ArkivProxy.Ethereum;
using ArkivProxy.Transactions;
using Nethereum.RLP;
using Nethereum.Util;

namespace ArkivProxy.Fuzz;

/// <summary>The parser of signed transactions.</summary>
internal static class TransactionTargets
{
    private static readonly byte[][] Signed = ReadSigned();

    public static readonly Target Whole = new(Check, Signed);

    /// <summary>
    /// Nearly any change to a transaction's bytes spoils one of its nested lengths, and is refused before a field is
    /// read. So this input is an edit instead: a signed transaction's index, the index of one of its items, and the RLP
    /// of any number of items to put in that one's place. The lengths around it are then written anew.
    /// </summary>
    public static readonly Target OneField = new(input => Check(Edit(input)), [.. Edits()]);

    private static byte[][] ReadSigned()
    {
        using var file = new StreamReader(typeof(Targets).Assembly.GetManifestResourceStream("transactions.txt")!);
        var lines = file.ReadToEnd().Split('\n').Where(line => line.StartsWith("0x", StringComparison.Ordinal));
        return [.. lines.Select(line => Convert.FromHexString(line.AsSpan(2).TrimEnd()))];
    }

    private static void Check(byte[] input)
    {
        Transaction tx;
        try
        {
            tx = new Transaction(input);
        }
        catch (TransactionException)
        {
            return;
        }

        _ = tx.Nonce;
        _ = tx.ChainId;
        _ = tx.FeeCap;
        _ = InteropMessages.Read(tx, out _);
        Require(IsJson(WriteEveryForm(tx)), "a transaction's JSON is JSON");

        byte[] encoded = tx.IsLegacy ? [.. tx.Body] : [(byte)tx.Type, .. tx.Body];
        Require(
            tx.Hash == Hash32.From(Sha3Keccack.Current.CalculateHash(encoded)),
            "its hash is the one that Nethereum gives"
        );
    }

    private static ReadOnlyMemory<byte> WriteEveryForm(Transaction tx)
    {
        var written = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(written))
        {
            json.WriteStartArray();
            TransactionJson.WritePending(json, tx);
            TransactionJson.WriteMarshalled(json, tx, withSender: tx.Sender is not null);
            TransactionJson.WriteRaw(json, tx);
            json.WriteEndArray();
        }

        return written.WrittenMemory;
    }

    /// <summary>For each transaction, edits that put an empty string, a word and an empty list in some place.</summary>
    private static IEnumerable<byte[]> Edits()
    {
        for (byte index = 0; index < Signed.Length; index++)
        {
            yield return [index, 2, Rlp.StringBase];
            yield return [index, 7, .. RLP.EncodeElement(Convert.FromHexString(SampleHash.AsSpan(2)))];
            yield return [index, 9, Rlp.ListBase];
        }
    }

    private static byte[] Edit(byte[] edit)
    {
        if (edit.Length < 2)
        {
            return edit;
        }

        var original = Signed[edit[0] % Signed.Length];
        var typeLength = original[0] < Rlp.StringBase ? 1 : 0;
        var itemsToPass = (int)edit[1];
        return [.. original[..typeLength], .. Rewrite(Rlp.ReadWhole(original.AsMemory(typeLength)))];

        // Items are counted depth first.
        byte[] Rewrite(Rlp item)
        {
            var isReplaced = itemsToPass == 0;
            itemsToPass--;
            if (isReplaced)
            {
                return edit[2..];
            }

            if (!item.IsList)
            {
                return item.Encoded.ToArray();
            }

            var payload = new List<byte>();
            foreach (var child in item.Items())
            {
                payload.AddRange(Rewrite(child));
            }

            return RLP.EncodeList([
                [.. payload],
            ]);
        }
    }
}
