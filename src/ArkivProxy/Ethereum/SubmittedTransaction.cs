using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>One transaction of a send.</summary>
/// <param name="Raw">Its bytes as the client sent them, blobs included.</param>
/// <param name="Decoded">Null for a type that the proxy cannot read.</param>
internal readonly record struct SubmittedTransaction(byte[] Raw, Hash32 Hash, Transaction? Decoded)
{
    /// <exception cref="TransactionException">It is of a known type, and malformed.</exception>
    public static SubmittedTransaction Read(byte[] raw)
    {
        if (Transaction.IsOfUnknownType(raw))
        {
            return new SubmittedTransaction(raw, Keccak256.Of(raw), Decoded: null);
        }

        var decoded = new Transaction(raw);
        return new SubmittedTransaction(raw, decoded.Hash, decoded);
    }
}
