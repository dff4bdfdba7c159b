using ArkivProxy.Clients;
using ArkivProxy.Clients.State;
using ArkivProxy.Clients.Usage;
using ArkivProxy.Configuration;
using ArkivProxy.Upstream;

namespace ArkivProxy.Composition;

/// <summary>One config, wired to the state that outlives it. A reload swaps in the next.</summary>
internal sealed class ProxySnapshot(ProcessParts parts, ManagedKeys managedKeys, IReadOnlyList<ChainSnapshot> chains)
{
    public ProxyConfig Config => parts.Config;

    public Authenticator Authenticator { get; } = new(parts.Config, managedKeys);

    public Limits Limits => parts.Limits;

    public Quotas Quotas => parts.Quotas;

    /// <summary>At least one, in the order of the file.</summary>
    public IReadOnlyList<ChainSnapshot> Chains => chains;

    public ChainSelector ChainSelector { get; } = new(chains);

    /// <summary>Each backend by its name, which is <c>CHAIN.NAME</c> in a file with <c>[chains]</c>.</summary>
    public Dictionary<string, Backend> Backends() =>
        chains
            .SelectMany(
                chain => chain.State.Fleet.Backends.Values,
                (chain, backend) => KeyValuePair.Create(chain.State.Services.Qualify(backend.Name), backend)
            )
            .ToDictionary();
}
