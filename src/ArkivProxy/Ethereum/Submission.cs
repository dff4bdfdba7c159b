using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>The transactions of one send call.</summary>
internal sealed class Submission(SendKind kind, SubmittedTransaction[] transactions)
{
    private const int MaxBundleSize = 100;

    public SendKind Kind => kind;

    /// <summary>Exactly one, unless it is a bundle.</summary>
    public SubmittedTransaction[] Transactions => transactions;

    public bool HasUnknownType => Array.Exists(transactions, static tx => tx.Decoded is null);

    /// <summary>Those of a type that the proxy can read.</summary>
    public IEnumerable<Transaction> Decoded => transactions.Select(tx => tx.Decoded).OfType<Transaction>();

    /// <summary>Whether one of the proxy's attempts, through any group, may have put it in a pool.</summary>
    public bool MayHaveArrived { get; set; }

    /// <summary>Decodes a send's parameters. Gives the refusal, or null and the submission.</summary>
    public static Reply? Read(string method, Json parameters, out Submission? submission)
    {
        submission = null;
        if (!parameters.IsArray && !parameters.IsNullOrAbsent)
        {
            return RpcErrors.Parse;
        }

        var kind = KindOf(method);
        var arguments = parameters.Items.ToList();
        if (CheckArguments(kind, arguments) is { } problem)
        {
            return RpcErrors.InvalidParams(problem);
        }

        var texts = kind == SendKind.Bundle ? TextsOf(arguments[0]) : [arguments[0]];
        if (!texts.TrueForAll(static text => text.IsString))
        {
            return RpcErrors.Parse;
        }

        var transactions = new SubmittedTransaction[texts.Count];
        for (var i = 0; i < texts.Count; i++)
        {
            if (Decode(texts[i], out transactions[i]) is { } malformed)
            {
                return RpcErrors.InvalidParams(malformed);
            }
        }

        submission = new Submission(kind, transactions);
        return null;
    }

    private static SendKind KindOf(string method) =>
        method switch
        {
            "eth_sendRawTransaction" => SendKind.Plain,
            "eth_sendRawTransactionConditional" => SendKind.Conditional,
            "eth_sendRawTransactionSync" => SendKind.Sync,
            "eth_sendBundle" => SendKind.Bundle,
            _ => throw new ArgumentOutOfRangeException(nameof(method), method, "not a method that sends"),
        };

    /// <summary>Gives what is wrong with their number or shape, or null.</summary>
    private static string? CheckArguments(SendKind kind, List<Json> arguments) =>
        (kind, arguments.Count) switch
        {
            (SendKind.Plain, not 1) or (SendKind.Sync, 0) => "missing value for required argument 0",
            (SendKind.Conditional, not 2) => "missing value for required argument 0 or 1",
            (SendKind.Bundle, 0) => "missing bundle params",
            (SendKind.Bundle, _) => CheckBundle(arguments[0]),
            _ => null,
        };

    private static string? CheckBundle(Json bundle)
    {
        var count = TextsOf(bundle).Count;
        if (count == 0)
        {
            return "bundle has no txs";
        }

        if (count > MaxBundleSize)
        {
            return $"bundle contains {count} transactions, maximum allowed is {MaxBundleSize}";
        }

        // Builders differ in which of two spellings they would read.
        return CountLists(bundle) > 1 ? "bundle has more than one txs member" : null;
    }

    private static List<Json> TextsOf(Json bundle) => bundle.Argument("txs"u8).Items.ToList();

    private static int CountLists(Json bundle)
    {
        var count = 0;
        foreach (var member in bundle.Members)
        {
            if (member.Is("txs"u8))
            {
                count++;
            }
        }

        return count;
    }

    /// <summary>Gives what is wrong with the text, or null.</summary>
    private static string? Decode(Json text, out SubmittedTransaction transaction)
    {
        transaction = default;
        if (Hex.ReadData(text.Utf8, out var raw) is { } problem)
        {
            return problem;
        }

        try
        {
            transaction = SubmittedTransaction.Read(raw);
            return null;
        }
        catch (TransactionException malformed)
        {
            return malformed.Message;
        }
    }
}
