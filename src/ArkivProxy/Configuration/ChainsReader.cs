using System.Text.RegularExpressions;

namespace ArkivProxy.Configuration;

/// <summary>Reads a file's chains: those of <c>[chains.NAME]</c>, or else the one that the whole file describes.</summary>
internal static partial class ChainsReader
{
    private const string ChainsKey = "chains";

    /// <summary>These describe one chain, so beside <c>[chains]</c> it could not be told which.</summary>
    private static readonly string[] ChainKeys =
    [
        "backends",
        "backend_groups",
        "consensus",
        "method_mappings",
        "rpc_method_mappings",
        "ws_backend_group",
        "sender_rate_limit",
        "interop_validation",
        "tx_validation_middleware",
        "arkiv",
    ];

    /// <summary>At the top of the file, these are the defaults of every chain.</summary>
    private static readonly string[] InheritedKeys = ["backend", "method_timeouts", "ws_method_whitelist"];

    /// <summary>Inside a chain these would be ignored, which could leave it open to all without a limit.</summary>
    private static readonly string[] ProcessKeys =
    [
        "server",
        "batch",
        "authentication",
        "rate_limit",
        "admin",
        "redis",
        "cache",
        "metrics",
        "tracing",
    ];

    /// <summary>The first segments of the proxy's own paths.</summary>
    private static readonly string[] Routes = ["health", "healthz", "readyz", "rpc", "ws", "entity"];

    /// <summary>Gives at least one chain.</summary>
    public static List<ChainConfig> Read(Section root, AccessConfig access)
    {
        if (!HasNamedChains(root))
        {
            return [ChainReader.Read(root, root)];
        }

        foreach (var key in ChainKeys.Where(root.Has))
        {
            root.Error(key, "belongs to one chain, so with [chains] it goes under chains.NAME");
        }

        var chains = new List<ChainConfig>();
        foreach (var (name, table) in root.Table(ChainsKey).NamedTables())
        {
            CheckName(name, table, chains, access);
            chains.Add(ReadNamed(name, table, root, chains));
        }

        return chains;
    }

    /// <summary>In proxyd's format a chain has sockets only through its <c>ws_backend_group</c>.</summary>
    public static void RequireSockets(Section root, List<ChainConfig> chains, ServerConfig server)
    {
        if (server.Ws is not null && !chains.Exists(chain => chain.HasSockets))
        {
            var place = chains[0].Name is null ? "at the top of the file" : "in a chain";
            root.Table("server").Error("ws_port", $"needs ws_backend_group {place}");
        }
    }

    private static bool HasNamedChains(Section root)
    {
        if (!root.Has(ChainsKey))
        {
            return false;
        }

        if (root.IsTable(ChainsKey) && root.Table(ChainsKey).Names().Count > 0)
        {
            return true;
        }

        root.Warn(ChainsKey, "is ignored, as it has no table such as [chains.mainnet]");
        return false;
    }

    private static ChainConfig ReadNamed(string name, Section table, Section root, List<ChainConfig> earlier)
    {
        foreach (var key in InheritedKeys)
        {
            table.Inherit(key, root, BackendReader.TimeoutKeys);
        }

        foreach (var key in ProcessKeys.Where(table.Has))
        {
            table.Error(key, "is shared by all chains, so it goes at the top of the file");
        }

        var hosts = ChainHosts.Read(table, earlier);
        return ChainReader.Read(table, root) with { Name = name, Hosts = hosts };
    }

    private static void CheckName(string name, Section table, List<ChainConfig> earlier, AccessConfig access)
    {
        if (ProblemWithName(name, earlier, access) is { } problem)
        {
            // The name is left out, as it may be a key.
            table.Report.Error(table.Line, $"chains: {problem}");
        }
    }

    private static string? ProblemWithName(string name, List<ChainConfig> earlier, AccessConfig access)
    {
        if (access.Keys.Any(key => IsSameName(key.Secret)))
        {
            return "this chain's name is also a key in [authentication], so a path could mean either";
        }

        if (!FitName().IsMatch(name))
        {
            return "a chain's name goes into paths and labels, so it must be 1 to 63 ASCII letters, digits, - or _, and start with a letter or digit";
        }

        if (Routes.Any(IsSameName))
        {
            return $"\"{name}\" cannot be a chain's name, as /{name.ToLowerInvariant()} is a route of the proxy";
        }

        if (earlier.Find(chain => IsSameName(chain.Name)) is { } other)
        {
            return $"\"{name}\" and \"{other.Name}\" differ only in letter case, which paths do not tell apart";
        }

        return null;

        bool IsSameName(string? text) => name.Equals(text, StringComparison.OrdinalIgnoreCase);
    }

    [GeneratedRegex(@"^[A-Za-z0-9][A-Za-z0-9_-]{0,62}\z")]
    private static partial Regex FitName();
}
