using System.Numerics;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

internal sealed class SentTransaction(Transaction transaction, Backend acceptedBy, TimeSpan at, bool keepsBody)
{
    public Hash32 Hash { get; } = transaction.Hash;

    public (string Sender, ulong Nonce) Slot { get; } = (transaction.Sender!, transaction.Nonce);

    public BigInteger ChainId { get; } = transaction.ChainId;

    public BigInteger FeeCap { get; } = transaction.FeeCap;

    /// <summary>Null if there was no room for it; only its node can show it then.</summary>
    public Transaction? Body { get; } = keepsBody ? transaction : null;

    public Backend AcceptedBy => acceptedBy;

    public TimeSpan At => at;

    /// <summary>The head has moved on from its block, or another has replaced it.</summary>
    public bool IsOver { get; set; }
}
