using System.Buffers;
using System.Collections.Frozen;
using System.Text;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;

namespace ArkivProxy.Fleet;

/// <summary>Finds a method's row and its groups.</summary>
internal sealed class Router
{
    private const int MaxName = 128;

    private readonly ChainConfig _config;
    private readonly IReadOnlyDictionary<string, Group> _groups;
    private readonly Mapping[] _wildcards;
    private readonly FrozenDictionary<string, Route>.AlternateLookup<ReadOnlySpan<char>> _named;

    /// <param name="limitedMethods">Methods with a limit of their own, which must be known by name.</param>
    public Router(ChainConfig config, IReadOnlyDictionary<string, Group> groups, IEnumerable<string> limitedMethods)
    {
        (_config, _groups) = (config, groups);
        _wildcards =
        [
            .. config
                .Mappings.Where(mapping => mapping.Method.EndsWith('*'))
                .OrderByDescending(mapping => mapping.Method.Length),
        ];
        var exact = config.Mappings.Except(_wildcards).ToDictionary(mapping => mapping.Method);
        _named = MethodTable
            .ByName.Keys.Union(exact.Keys)
            .Union(config.SocketMethods ?? Enumerable.Empty<string>())
            .Union(limitedMethods)
            .ToFrozenDictionary(
                name => name,
                name =>
                    Resolve(
                        MethodTable.ByName.GetValueOrDefault(name) ?? MethodTable.Other(name, isConfigured: true),
                        exact.GetValueOrDefault(name)
                    )
            )
            .GetAlternateLookup<ReadOnlySpan<char>>();
        HasConsensus = config.Groups.Any(group => group.HasConsensus);
        HeadGroups = this["eth_blockNumber"].Groups is { Length: > 0 } mapped
            ? mapped
            : [groups[config.Groups[0].Name]];
    }

    public IReadOnlyDictionary<string, Group> Groups => _groups;

    /// <summary>Whether any group has consensus.</summary>
    public bool HasConsensus { get; }

    /// <summary>The groups whose head and health are the chain's own, in the order in which they are tried.</summary>
    public Group[] HeadGroups { get; }

    public Group MainGroup => HeadGroups[0];

    /// <summary>The group that chooses this one's head, which may be itself.</summary>
    public Group LeaderOf(Group group) =>
        _groups.GetValueOrDefault(group.Consensus?.Leader.Config.Name ?? group.Name, group);

    public Route this[string method] => _named[method];

    /// <summary>Null for a name that no method could have.</summary>
    public Route? Find(ReadOnlySpan<byte> method)
    {
        Span<char> name = stackalloc char[Math.Min(method.Length, MaxName)];
        return Ascii.ToUtf16(method, name, out _) != OperationStatus.Done ? null
            : _named.TryGetValue(name, out var route) ? route
            : name.ContainsAnyExceptInRange('!', '~') ? null
            : Resolve(MethodTable.Other(new(name), isConfigured: false), exact: null);
    }

    private Route Resolve(RpcMethod method, Mapping? exact)
    {
        Group[] groups = [.. (exact?.Groups ?? Implied(method.Name)).Select(name => _groups[name])];
        Group[] socketGroup = _config.SocketGroup is null ? [] : [_groups[_config.SocketGroup]];
        var listed = _config.SocketMethods?.Any(entry => Matches(entry, method.Name));
        return new(
            method,
            groups,
            listed switch
            {
                false => [],
                _ when method.Kind == MethodKind.Subscription && socketGroup.Length > 0 => socketGroup,

                // A transaction needs a mapping of its own, as in proxyd.
                true when groups.Length == 0 && method.Kind != MethodKind.Send => socketGroup,
                _ => groups,
            }
        );
    }

    private static bool Matches(string pattern, string method) =>
        pattern.EndsWith('*') ? method.AsSpan().StartsWith(pattern.AsSpan(..^1)) : pattern == method;

    private IReadOnlyList<string> Implied(string method)
    {
        var wildcard = Array.Find(_wildcards, mapping => Matches(mapping.Method, method));
        if (!_config.IsShortFormat)
        {
            return wildcard?.Groups ?? [];
        }

        // A wildcard such as eth_* must not open a node's accounts by accident.
        var opensAccounts =
            MethodTable.UsesNodeAccounts(method)
            && wildcard is not null
            && !MethodTable.UsesNodeAccounts(wildcard.Method);
        return opensAccounts
            ? []
            : wildcard?.Groups
                ?? (
                    MethodTable.IsPublic(method) ? [GroupReader.Main]
                    : method.StartsWith("debug_trace", StringComparison.Ordinal)
                    && !TouchesFiles(method)
                    && _groups.ContainsKey(GroupReader.Archive)
                        ? [GroupReader.Archive]
                    : []
                );
    }

    /// <summary><c>debug_traceBlockFromFile</c> reads a file of the caller's choice on the node.</summary>
    private static bool TouchesFiles(string method) => method.Contains("File", StringComparison.OrdinalIgnoreCase);
}
