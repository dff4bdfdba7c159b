using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>What a node's answers have shown about it since it was last connected.</summary>
internal sealed class NodeTraits
{
    /// <summary>Whether it reads state by block hash (EIP-1898), for each method where that is known.</summary>
    public ConcurrentDictionary<Label, bool> TakesBlockHash { get; } = new();

    /// <summary>It has refused a read of the head's state, as a node does that keeps only its tip and has moved on.</summary>
    public bool KeepsOnlyTip { get; set; }

    /// <summary>After such a refusal, a look has found that the head had indeed moved on.</summary>
    public bool HasRefusedOldHead { get; set; }

    /// <summary>The most blocks that one <c>eth_getLogs</c> may span.</summary>
    public long LogRangeCap { get; set; } = long.MaxValue;

    /// <summary>Arkiv's op-geth: a range that ends in <c>latest</c> has no cap.</summary>
    public bool CapsOnlyNumberedRanges { get; set; }

    public NodeHistory History { get; } = new();

    /// <summary>It has given logs that a probe found missing, so it is a balancer over nodes that keep different history.</summary>
    public bool HasMixedHistory { get; set; }

    /// <summary>It does not have <c>eth_getBlockReceipts</c>, as Arkiv's public endpoint does not.</summary>
    public bool LacksBlockReceipts { get; set; }

    /// <summary>The most calls that it is sent in one batch.</summary>
    public int MaxBatchSize { get; set; } = int.MaxValue;

    /// <summary>Where its <c>rpc_url</c> has moved for good, by HTTP 308.</summary>
    public Uri? MovedTo { get; set; }

    /// <summary>Whether it has answered a read of recent state with this method, by hash or by number.</summary>
    public bool HasAnsweredState(Label method) => TakesBlockHash.ContainsKey(method);

    /// <summary>An operator or a provider may change these without a restart that the proxy would notice.</summary>
    public void ForgetLimits()
    {
        LogRangeCap = long.MaxValue;
        LacksBlockReceipts = false;
        MaxBatchSize = int.MaxValue;
        MovedTo = null;
    }
}
