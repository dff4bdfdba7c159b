using System.Numerics;
using ArkivProxy.Clients;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>This replica's record of one transaction that it has sent.</summary>
/// <param name="sequence">Higher for a later record.</param>
internal sealed class SentTransaction(SubmittedTransaction transaction, ClientId client, long sequence)
{
    private static readonly TimeSpan Ttl = TimeSpan.FromSeconds(30);

    public Hash32 Hash { get; } = transaction.Hash;

    /// <summary>Null for a type that the proxy cannot read.</summary>
    public ulong? Nonce { get; } = transaction.Decoded?.Nonce;

    /// <summary>0 if it is valid on any chain, or does not say.</summary>
    public BigInteger ChainId { get; } = transaction.Decoded?.ChainId ?? BigInteger.Zero;

    public BigInteger FeeCap { get; } = transaction.Decoded?.FeeCap ?? BigInteger.Zero;

    public ClientId Client => client;

    public long Sequence => sequence;

    /// <summary>Null if there was no room for it. Only its node can show it then, and it cannot be sent again.</summary>
    public KeptBody? Body { get; init; }

    /// <summary>Null until <see cref="SenderIndex"/> has recovered it.</summary>
    public string? Sender { get; set; }

    /// <summary>The name of the group that it was sent to.</summary>
    public required string Group { get; set; }

    /// <summary>Null while a sync send is still waiting for its node.</summary>
    public Backend? AcceptedBy { get; set; }

    /// <summary>When a client last sent it.</summary>
    public required TimeSpan SubmittedAt { get; set; }

    /// <summary>When the proxy may send it again; null if it never does.</summary>
    public TimeSpan? ResendAt { get; set; }

    public int Resends { get; set; }

    /// <summary>A block of the head's chain is known to have it.</summary>
    public bool IsIncluded { get; set; }

    /// <summary>The head has moved on from its block, another has replaced it, or nodes have refused it.</summary>
    public bool IsOver { get; set; }

    /// <summary>It has been swept, and must not be indexed any more.</summary>
    public bool IsForgotten { get; set; }

    /// <summary>For a query about it: the node that accepted it is the surest to have it in its pool.</summary>
    public int RankOf(MemberStatus status) => status.Member.Backend == AcceptedBy ? 0 : 1;

    public bool IsLiveAt(TimeSpan now) => !IsOver && now - SubmittedAt < Ttl;

    /// <summary>Whether the proxy shows it as pending on this chain, whatever the nodes' pools hold.</summary>
    public bool IsVouchedOn(ChainView chain, TimeSpan now) =>
        IsLiveAt(now) && (chain.ChainId is not { } id || ChainId.IsZero || ChainId == id);

    /// <summary>
    /// For two of one sender and nonce. Being later is not enough, as a node that has not seen a replacement still takes
    /// the transaction that it replaced.
    /// </summary>
    public bool Replaces(SentTransaction other) =>
        AcceptedBy is not null && Sequence > other.Sequence && FeeCap >= other.FeeCap;
}
