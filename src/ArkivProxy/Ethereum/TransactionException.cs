namespace ArkivProxy.Ethereum;

/// <summary>A transaction's bytes are malformed; the message is go-ethereum's.</summary>
internal sealed class TransactionException(string message) : Exception(message)
{
    public const string UnknownType = "transaction type not supported";
}
