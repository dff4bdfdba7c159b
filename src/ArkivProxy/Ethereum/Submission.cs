using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>The transactions of one send call.</summary>
internal sealed class Submission
{
    private const int MaxBundle = 100;

    public List<Transaction> Transactions { get; } = [];

    /// <summary>Whether it puts one transaction in the public pool, and answers with its hash.</summary>
    public bool IsSingle { get; private init; }

    /// <summary>The same, but it answers with the receipt.</summary>
    public bool IsSync { get; private init; }

    /// <summary>Whether a consensus group keeps a record of its transaction.</summary>
    public bool IsTracked => IsSingle || IsSync;

    /// <summary>An earlier attempt may have reached a node, in this group or one before.</summary>
    public bool MayHaveArrived { get; set; }

    /// <summary>Decodes a send's parameters; gives the refusal, or null.</summary>
    public static Reply? Read(string method, Json json, out Submission submission)
    {
        var parameters = json.Items.ToList();
        submission = new()
        {
            IsSingle = method is "eth_sendRawTransaction" or "eth_sendRawTransactionConditional",
            IsSync = method == "eth_sendRawTransactionSync",
        };
        if (!json.IsArray && !json.IsNullOrAbsent)
        {
            return RpcErrors.Parse;
        }

        var bundle = json[0];
        var raws =
            method == "eth_sendBundle"
                ? bundle.Argument("txs"u8).Items.ToList()
                : parameters[..Math.Min(1, parameters.Count)];
        var problem = (method, parameters.Count) switch
        {
            ("eth_sendRawTransactionConditional", not 2) => "missing value for required argument 0 or 1",
            ("eth_sendRawTransaction", not 1) or ("eth_sendRawTransactionSync", 0) =>
                "missing value for required argument 0",
            ("eth_sendBundle", 0) => "missing bundle params",
            _ when raws.Count == 0 => "bundle has no txs",
            _ when raws.Count > MaxBundle =>
                $"bundle contains {raws.Count} transactions, maximum allowed is {MaxBundle}",

            // Builders differ in which of two spellings they would read.
            ("eth_sendBundle", _) when HasSeveralLists(bundle) => "bundle has more than one txs member",
            _ => null,
        };
        if (problem is null && !raws.TrueForAll(raw => raw.IsString))
        {
            return RpcErrors.Parse;
        }

        try
        {
            for (var i = 0; problem is null && i < raws.Count; i++)
            {
                if ((problem = Hex.ReadData(raws[i].Utf8, out var bytes)) is null)
                {
                    submission.Transactions.Add(new(bytes));
                }
            }
        }
        catch (TransactionException malformed)
        {
            problem = malformed.Message;
        }

        return problem is null ? null : RpcErrors.InvalidParams(problem);
    }

    private static bool HasSeveralLists(Json bundle)
    {
        var count = 0;
        foreach (var member in bundle.Members)
        {
            count += member.Is("txs"u8) ? 1 : 0;
        }

        return count > 1;
    }
}
