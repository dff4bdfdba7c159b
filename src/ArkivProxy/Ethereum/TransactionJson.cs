using System.Text.Json;
using ArkivProxy.JsonRpc;
using Nethereum.Util;

namespace ArkivProxy.Ethereum;

/// <summary>Writes a transaction in go-ethereum's JSON forms, with the members in the order of their names.</summary>
internal static class TransactionJson
{
    /// <summary>Calldata is written in pieces of this size, so that the writer never holds all of it.</summary>
    private const int ChunkBytes = 2048;

    private enum Form
    {
        Pending,
        Marshalled,
    }

    /// <summary>As <c>eth_getTransactionByHash</c> gives one from the pool.</summary>
    public static void WritePending(Utf8JsonWriter json, Transaction tx) => Write(json, tx, Form.Pending, tx.Sender);

    /// <summary>As the type marshals itself, with fees that it lacks as null. The sender, if wanted, has a checksum.</summary>
    public static void WriteMarshalled(Utf8JsonWriter json, Transaction tx, bool withSender)
    {
        var sender = withSender ? AddressUtil.Current.ConvertToChecksumAddress(tx.Sender) : null;
        Write(json, tx, Form.Marshalled, sender);
    }

    /// <summary>As <c>eth_getRawTransactionByHash</c> gives it: the bytes that a block holds.</summary>
    public static void WriteRaw(Utf8JsonWriter json, Transaction tx) =>
        WriteData(json, tx.IsLegacy ? "0x" : $"0x{tx.Type:x2}", tx.Body);

    /// <summary>Writes bytes of any length as a hex string.</summary>
    public static void WriteData(Utf8JsonWriter json, ReadOnlySpan<byte> bytes) => WriteData(json, "0x", bytes);

    private static void Write(Utf8JsonWriter json, Transaction tx, Form form, string? sender)
    {
        json.WriteStartObject();
        WriteList(json, "accessList", tx, TransactionField.AccessList, WriteAccessListEntry);
        WriteList(json, "authorizationList", tx, TransactionField.AuthorizationList, WriteAuthorization);
        WriteList(json, "blobVersionedHashes", tx, TransactionField.BlobVersionedHashes, WriteHash);
        if (form == Form.Pending)
        {
            json.WriteNull("blockHash");
            json.WriteNull("blockNumber");
        }

        if (!tx.IsLegacy || !tx.ChainId.IsZero)
        {
            WriteQuantity(json, "chainId", BigEndian.DigitsOf(tx.ChainId));
        }

        if (sender is not null)
        {
            json.WriteString("from", sender);
        }

        WriteQuantity(json, "gas", tx, TransactionField.Gas);
        WriteGasPrice(json, tx, form);
        json.WriteString("hash", tx.Hash.ToString());
        json.WritePropertyName("input");
        WriteData(json, tx[TransactionField.Input].Bytes);
        WriteQuantity(json, "maxFeePerBlobGas", tx, TransactionField.MaxFeePerBlobGas);
        WriteFee(json, "maxFeePerGas", tx, TransactionField.MaxFeePerGas, form);
        WriteFee(json, "maxPriorityFeePerGas", tx, TransactionField.MaxPriorityFeePerGas, form);
        WriteQuantity(json, "nonce", tx, TransactionField.Nonce);
        WriteQuantity(json, "r", tx, TransactionField.R);
        WriteQuantity(json, "s", tx, TransactionField.S);

        var recipient = tx[TransactionField.To].Bytes;
        json.WriteString("to", recipient.IsEmpty ? null : Hex.Data(recipient));
        if (form == Form.Pending)
        {
            json.WriteNull("transactionIndex");
        }

        json.WriteString("type", Hex.Quantity(tx.Type));
        WriteQuantity(json, "v", tx, TransactionField.V);
        WriteQuantity(json, "value", tx, TransactionField.Value);
        if (!tx.IsLegacy)
        {
            WriteQuantity(json, "yParity", tx, TransactionField.V);
        }

        json.WriteEndObject();
    }

    /// <summary>Until a block sets its price, a node shows a transaction's fee cap as that.</summary>
    private static void WriteGasPrice(Utf8JsonWriter json, Transaction tx, Form form)
    {
        var showsFeeCap = form == Form.Pending && !tx.Has(TransactionField.GasPrice);
        WriteFee(json, "gasPrice", tx, showsFeeCap ? TransactionField.MaxFeePerGas : TransactionField.GasPrice, form);
    }

    private static void WriteFee(Utf8JsonWriter json, string name, Transaction tx, TransactionField field, Form form)
    {
        if (form == Form.Marshalled && !tx.Has(field))
        {
            json.WriteNull(name);
        }
        else
        {
            WriteQuantity(json, name, tx, field);
        }
    }

    /// <summary>Writes nothing if the type lacks the field.</summary>
    private static void WriteQuantity(Utf8JsonWriter json, string name, Transaction tx, TransactionField field)
    {
        if (tx.Has(field))
        {
            WriteQuantity(json, name, tx[field].Bytes);
        }
    }

    private static void WriteQuantity(Utf8JsonWriter json, string name, ReadOnlySpan<byte> digits)
    {
        var text = digits.IsEmpty ? "0" : Convert.ToHexStringLower(digits).TrimStart('0');
        json.WriteString(name, "0x" + text);
    }

    /// <summary>Writes nothing if the type lacks the field.</summary>
    private static void WriteList(
        Utf8JsonWriter json,
        string name,
        Transaction tx,
        TransactionField field,
        Action<Utf8JsonWriter, Rlp> writeItem
    )
    {
        if (tx.Has(field))
        {
            WriteList(json, name, tx[field], writeItem);
        }
    }

    private static void WriteList(Utf8JsonWriter json, string name, Rlp list, Action<Utf8JsonWriter, Rlp> writeItem)
    {
        json.WriteStartArray(name);
        foreach (var item in list.Items())
        {
            writeItem(json, item);
            FlushIfFull(json);
        }

        json.WriteEndArray();
    }

    private static void WriteHash(Utf8JsonWriter json, Rlp hash) => json.WriteStringValue(Hex.Data(hash.Bytes));

    private static void WriteAccessListEntry(Utf8JsonWriter json, Rlp entry)
    {
        var fields = entry.Fields(TransactionLayout.AccessListEntryFields);
        json.WriteStartObject();
        json.WriteString("address", Hex.Data(fields[0].Bytes));
        WriteList(json, "storageKeys", fields[1], WriteHash);
        json.WriteEndObject();
    }

    private static void WriteAuthorization(Utf8JsonWriter json, Rlp entry)
    {
        var fields = entry.Fields(TransactionLayout.AuthorizationFields);
        json.WriteStartObject();
        json.WriteString("address", Hex.Data(fields[1].Bytes));
        WriteQuantity(json, "chainId", fields[0].Bytes);
        WriteQuantity(json, "nonce", fields[2].Bytes);
        WriteQuantity(json, "r", fields[4].Bytes);
        WriteQuantity(json, "s", fields[5].Bytes);
        WriteQuantity(json, "yParity", fields[3].Bytes);
        json.WriteEndObject();
    }

    private static void WriteData(Utf8JsonWriter json, string prefix, ReadOnlySpan<byte> bytes)
    {
        json.WriteStringValueSegment(prefix, isFinalSegment: bytes.IsEmpty);
        Span<char> text = stackalloc char[2 * ChunkBytes];
        while (!bytes.IsEmpty)
        {
            var chunk = bytes[..Math.Min(bytes.Length, ChunkBytes)];
            bytes = bytes[chunk.Length..];
            Convert.TryToHexStringLower(chunk, text, out var length);
            json.WriteStringValueSegment(text[..length], isFinalSegment: bytes.IsEmpty);
            FlushIfFull(json);
        }
    }

    private static void FlushIfFull(Utf8JsonWriter json)
    {
        if (json.BytesPending >= 2 * ChunkBytes)
        {
            json.Flush();
        }
    }
}
