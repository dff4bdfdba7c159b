using System.Buffers;
using System.Collections.Frozen;
using System.Text;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;

namespace ArkivProxy.Fleet;

/// <summary>Finds a method's row and its groups.</summary>
internal sealed class Router
{
    private const int MaxNameLength = 128;

    private readonly ChainConfig _config;
    private readonly IReadOnlyDictionary<string, Group> _groups;
    private readonly Mapping[] _wildcards;
    private readonly FrozenDictionary<string, Route>.AlternateLookup<ReadOnlySpan<char>> _named;
    private readonly FrozenSet<string>.AlternateLookup<ReadOnlySpan<char>> _namesInAnyCase;

    /// <param name="limitedMethods">Methods with a limit of their own, which must be known by name.</param>
    public Router(ChainConfig config, IReadOnlyDictionary<string, Group> groups, IEnumerable<string> limitedMethods)
    {
        _config = config;
        _groups = groups;
        _wildcards =
        [
            .. config
                .Mappings.Where(mapping => mapping.Method.EndsWith('*'))
                .OrderByDescending(mapping => mapping.Method.Length),
        ];
        _named = ResolveKnownNames(limitedMethods).GetAlternateLookup<ReadOnlySpan<char>>();
        _namesInAnyCase = _named
            .Dictionary.Keys.ToFrozenSet(StringComparer.OrdinalIgnoreCase)
            .GetAlternateLookup<ReadOnlySpan<char>>();
        HasConsensus = config.Groups.Any(group => group.HasConsensus);

        var mapped = this["eth_blockNumber"].Groups;
        HeadGroups = mapped.Length > 0 ? mapped : [groups[config.Groups[0].Name]];
    }

    public IReadOnlyDictionary<string, Group> Groups => _groups;

    public bool IsShortFormat => _config.IsShortFormat;

    /// <summary>Whether any group has consensus.</summary>
    public bool HasConsensus { get; }

    /// <summary>The groups whose head and health are the chain's own, in the order in which they are tried.</summary>
    public Group[] HeadGroups { get; }

    public Group MainGroup => HeadGroups[0];

    /// <summary>The group that chooses this one's head, which may be itself.</summary>
    public Group LeaderOf(Group group) =>
        _groups.GetValueOrDefault(group.Consensus?.Leader.Config.Name ?? group.Name, group);

    /// <summary>While one of the head groups is down, the one that their calls go to. Null otherwise.</summary>
    public Group? StandInFor(Group group)
    {
        if (!group.IsDown || !HeadGroups.Contains(group))
        {
            return null;
        }

        return ServingOrder.Of(HeadGroups)[0] is { IsDown: false } first ? first : null;
    }

    public Route this[string method] => _named[method];

    /// <summary>Null for a name that no method could have, or that is a known one in another letter case.</summary>
    public Route? Find(ReadOnlySpan<byte> method)
    {
        Span<char> name = stackalloc char[Math.Min(method.Length, MaxNameLength)];
        if (Ascii.ToUtf16(method, name, out _) != OperationStatus.Done)
        {
            return null;
        }

        if (_named.TryGetValue(name, out var route))
        {
            return route;
        }

        // Some nodes take a name in any letter case, and would then run a known method without its checks and limits.
        if (name.ContainsAnyExceptInRange('!', '~') || _namesInAnyCase.Contains(name))
        {
            return null;
        }

        return Resolve(MethodTable.Other(new string(name), isConfigured: false), exact: null);
    }

    /// <summary>The routes of all methods that the table or the config names, so that a call needs one lookup.</summary>
    private FrozenDictionary<string, Route> ResolveKnownNames(IEnumerable<string> limitedMethods)
    {
        var exact = _config.Mappings.Except(_wildcards).ToDictionary(mapping => mapping.Method);
        var names = MethodTable
            .ByName.Keys.Union(exact.Keys)
            .Union(_config.SocketMethods ?? Enumerable.Empty<string>())
            .Union(limitedMethods)
            .Union(MethodTable.AccountMethods);

        var routes = new Dictionary<string, Route>();
        foreach (var name in names)
        {
            var mapping = exact.GetValueOrDefault(name);
            if (MethodOf(name, isMappedByName: mapping is not null) is { } method)
            {
                routes[name] = Resolve(method, mapping);
            }
        }

        return routes.ToFrozenDictionary();
    }

    /// <summary>Null for a method of the table in another letter case.</summary>
    private RpcMethod? MethodOf(string name, bool isMappedByName)
    {
        if (MethodTable.ByName.TryGetValue(name, out var method))
        {
            // proxyd answers it by itself even then, and its files map it for that.
            var showsNodesAccounts = method.Kind == MethodKind.Accounts && isMappedByName && _config.IsShortFormat;
            return showsNodesAccounts ? new RpcMethod(name, MethodKind.Volatile) : method;
        }

        var differsInCaseOnly = MethodTable.ByName.Keys.Contains(name, StringComparer.OrdinalIgnoreCase);
        return differsInCaseOnly ? null : MethodTable.Other(name, isConfigured: true);
    }

    private Route Resolve(RpcMethod method, Mapping? exact)
    {
        var names = exact?.Groups ?? ImpliedGroups(method.Name);
        Group[] groups = [.. names.Select(name => _groups[name])];
        var timeout = _config.MethodTimeouts.FirstOrDefault(entry => Matches(entry.Method, method.Name));
        return new Route(method, groups, SocketGroups(method, groups), timeout);
    }

    private Group[] SocketGroups(RpcMethod method, Group[] httpGroups)
    {
        var hasList = _config.SocketMethods is not null;
        if (hasList && !_config.SocketMethods!.Any(entry => Matches(entry, method.Name)))
        {
            return [];
        }

        if (_config.SocketGroup is not { } socketGroup)
        {
            return httpGroups;
        }

        // A transaction needs a mapping of its own, as in proxyd.
        var isOnlyListed = hasList && httpGroups.Length == 0 && method.Kind != MethodKind.Send;
        return method.Kind == MethodKind.Subscription || isOnlyListed ? [_groups[socketGroup]] : httpGroups;
    }

    /// <summary>The groups of a method that no mapping names exactly.</summary>
    private IReadOnlyList<string> ImpliedGroups(string method)
    {
        var wildcard = Array.Find(_wildcards, mapping => Matches(mapping.Method, method));
        if (!_config.IsShortFormat)
        {
            return wildcard?.Groups ?? [];
        }

        if (wildcard is not null)
        {
            // A wildcard such as eth_* must not open a node's accounts by accident.
            var opensAccounts = MethodTable.UsesNodeAccounts(method) && !MethodTable.UsesNodeAccounts(wildcard.Method);
            return opensAccounts ? [] : wildcard.Groups;
        }

        if (MethodTable.IsPublic(method))
        {
            return [GroupReader.Main];
        }

        var isTrace = method.StartsWith("debug_trace", StringComparison.Ordinal) && !TouchesFiles(method);
        return isTrace && _groups.ContainsKey(GroupReader.Archive) ? [GroupReader.Archive] : [];
    }

    private static bool Matches(string pattern, string method) =>
        pattern.EndsWith('*') ? method.AsSpan().StartsWith(pattern.AsSpan(..^1)) : pattern == method;

    /// <summary><c>debug_traceBlockFromFile</c> reads a file of the caller's choice on the node.</summary>
    private static bool TouchesFiles(string method) => method.Contains("File", StringComparison.OrdinalIgnoreCase);
}
