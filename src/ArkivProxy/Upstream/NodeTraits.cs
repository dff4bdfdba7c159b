using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>What a node's answers have shown about it since it was last connected.</summary>
internal sealed class NodeTraits
{
    /// <summary>Whether it reads state by block hash (EIP-1898), for each method where that is known.</summary>
    public ConcurrentDictionary<Label, bool> TakesBlockHash { get; } = new();

    /// <summary>The most blocks that one <c>eth_getLogs</c> may span.</summary>
    public long LogRangeCap { get; set; } = long.MaxValue;

    /// <summary>Arkiv's op-geth: a range that ends in <c>latest</c> has no cap.</summary>
    public bool CapsOnlyNumberedRanges { get; set; }
}
