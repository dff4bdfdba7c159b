using System.Collections.Frozen;
using ArkivProxy.Configuration;
using Microsoft.AspNetCore.Http.Features;

namespace ArkivProxy.Composition;

/// <summary>
/// Finds the chain that a request is for: by its <c>Host</c>, else by the start of its path. It allocates nothing, and
/// takes the same time however many chains there are.
/// </summary>
internal sealed class ChainSelector
{
    /// <summary>The chain of a file without <c>[chains]</c>, which takes every request.</summary>
    private readonly ChainSnapshot? _unnamed;

    private readonly FrozenDictionary<string, ChainSnapshot>.AlternateLookup<ReadOnlySpan<char>> _byHost;
    private readonly FrozenDictionary<string, ChainSnapshot>.AlternateLookup<ReadOnlySpan<char>> _byName;

    public ChainSelector(IReadOnlyList<ChainSnapshot> chains)
    {
        _unnamed = chains.FirstOrDefault(chain => chain.Name is null);
        var named = chains.Where(chain => chain.Name is not null).ToList();
        _byHost = Index(
            named.SelectMany(chain => chain.Config.Hosts, (chain, host) => KeyValuePair.Create(host, chain))
        );
        _byName = Index(named.Select(chain => KeyValuePair.Create(chain.Name!, chain)));
    }

    public ChainMatch Select(IHttpRequestFeature request)
    {
        if (_unnamed is not null)
        {
            return new ChainMatch(_unnamed, PrefixLength: 0);
        }

        var byPath = SelectByPath(request.Path);
        if (!_byHost.TryGetValue(ChainHosts.NameIn(request.Headers.Host.ToString()), out var byHost))
        {
            return byPath;
        }

        // On a chain's own host, the path may still repeat its name.
        return byPath.Chain == byHost ? byPath : new ChainMatch(byHost, PrefixLength: 0);
    }

    private static FrozenDictionary<string, ChainSnapshot>.AlternateLookup<ReadOnlySpan<char>> Index(
        IEnumerable<KeyValuePair<string, ChainSnapshot>> entries
    ) => entries.ToFrozenDictionary(StringComparer.OrdinalIgnoreCase).GetAlternateLookup<ReadOnlySpan<char>>();

    private ChainMatch SelectByPath(ReadOnlySpan<char> path)
    {
        var segments = path.TrimStart('/');
        var slash = segments.IndexOf('/');
        var name = slash < 0 ? segments : segments[..slash];
        if (!_byName.TryGetValue(name, out var chain))
        {
            return default;
        }

        var leadingSlashes = path.Length - segments.Length;
        return new ChainMatch(chain, leadingSlashes + name.Length);
    }
}
