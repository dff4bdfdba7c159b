using System.Numerics;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>Writes a transaction in go-ethereum's two JSON forms.</summary>
internal static class TransactionJson
{
    public static readonly string[] AuthorizationFields = ["chainId", "address", "nonce", "yParity", "r", "s"];

    private static readonly string[] FeeFields = ["gasPrice", "maxPriorityFeePerGas", "maxFeePerGas"];

    /// <summary>As <c>eth_getTransactionByHash</c> gives one from the pool.</summary>
    public static Json Pending(Transaction tx)
    {
        var members = Members(tx);
        members.TryAdd("gasPrice", members.GetValueOrDefault("maxFeePerGas", "null"));
        (members["blockHash"], members["blockNumber"], members["transactionIndex"], members["from"]) = (
            "null",
            "null",
            "null",
            $"\"{tx.Sender}\""
        );
        return Json.From(Object(members));
    }

    /// <summary>As the type marshals itself, with fees that it lacks as null.</summary>
    public static string Marshalled(Transaction tx, bool withSender)
    {
        var members = Members(tx);
        Array.ForEach(FeeFields, fee => members.TryAdd(fee, "null"));
        if (withSender)
        {
            members["from"] = $"\"{Transaction.Checksummed(tx.Sender!)}\"";
        }

        return Object(members);
    }

    private static Dictionary<string, string> Members(Transaction tx)
    {
        var members = tx.Fields.ToDictionary(field => field.Name, field => Value(field.Name, field.Value));
        (members["type"], members["hash"]) = ($"\"0x{tx.Type}\"", $"\"{tx.Hash}\"");
        if (tx.Type > 0)
        {
            members["yParity"] = members["v"];
        }
        else if (tx.ChainId != BigInteger.Zero)
        {
            members["chainId"] = Quantity(tx.ChainId.ToByteArray(isUnsigned: true, isBigEndian: true));
        }

        return members;
    }

    private static string Value(string name, Rlp field) =>
        name switch
        {
            "to" when field.Bytes.IsEmpty => "null",
            "to" or "input" or "address" => $"\"{Hex.Data(field.Bytes)}\"",
            "blobVersionedHashes" or "storageKeys" => List(field, hash => Value("input", hash)),
            "accessList" => List(field, entry => Record(["address", "storageKeys"], entry)),
            "authorizationList" => List(field, entry => Record(AuthorizationFields, entry)),
            _ => Quantity(field.Bytes),
        };

    private static string Quantity(ReadOnlySpan<byte> digits) =>
        $"\"0x{(digits.IsEmpty ? "0" : Convert.ToHexStringLower(digits).TrimStart('0'))}\"";

    private static string List(Rlp list, Func<Rlp, string> write) =>
        $"[{string.Join(',', list.Items().Select(write))}]";

    private static string Record(string[] names, Rlp entry) =>
        Object(names.Zip(entry.Items(), (name, field) => KeyValuePair.Create(name, Value(name, field))));

    private static string Object(IEnumerable<KeyValuePair<string, string>> members) =>
        $"{{{string.Join(',', members.OrderBy(member => member.Key, StringComparer.Ordinal).Select(member => $"\"{member.Key}\":{member.Value}"))}}}";
}
