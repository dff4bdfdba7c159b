using ArkivProxy.Clients;
using ArkivProxy.Configuration;

namespace ArkivProxy.Composition;

/// <summary>One config, wired to the state that outlives it. A reload swaps in the next.</summary>
internal sealed class ProxySnapshot(ProxyConfig config, Limits limits, IReadOnlyList<ChainSnapshot> chains)
{
    public ProxyConfig Config => config;

    public Authenticator Authenticator { get; } = new(config);

    public Limits Limits => limits;

    /// <summary>At least one, in the order of the file.</summary>
    public IReadOnlyList<ChainSnapshot> Chains => chains;

    public ChainSelector ChainSelector { get; } = new(chains);
}
