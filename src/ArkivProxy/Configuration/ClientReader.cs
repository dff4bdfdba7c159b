using System.Net;
using System.Net.Sockets;
using System.Text.RegularExpressions;
using ArkivProxy.Primitives;

namespace ArkivProxy.Configuration;

/// <summary>Reads who may call, and how often.</summary>
internal static partial class ClientReader
{
    private static readonly string[] PrivateNetworks =
    [
        "127.0.0.0/8",
        "10.0.0.0/8",
        "172.16.0.0/12",
        "192.168.0.0/16",
        "::1/128",
        "fc00::/7",
    ];

    public static AccessConfig Access(Section root)
    {
        var (server, authentication) = (root.Table("server"), root.Table("authentication"));
        var keys = new List<(string, string)>();
        foreach (var (written, alias, line) in authentication.NamedTexts())
        {
            var secret = authentication.Expand(written, line, "authentication", isSecret: true);
            if (secret == "none")
            {
                root.Report.Error(line, "authentication: \"none\" cannot be a key");
            }
            else if (secret is { Length: > 0 })
            {
                keys.Add((secret, alias));
            }
        }

        var trusted = (server.Texts("trusted_proxies") ?? [.. PrivateNetworks])
            .Select(text => (text, Network: Network(text)))
            .ToList();
        foreach (var (text, _) in trusted.Where(entry => entry.Network is null))
        {
            server.Error("trusted_proxies", $"\"{text}\" is not an address or a CIDR range");
        }

        return new(
            keys,
            server.Flag("public_access") ?? false,
            root.Report.Variable("API_KEYS")
                ?.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries)
                ?? [],
            [.. trusted.Select(entry => entry.Network).OfType<IPNetwork>()],
            root.Table("rate_limit").Text("ip_header_override") ?? "X-Forwarded-For"
        );
    }

    public static RateLimitConfig RateLimit(Section limits, bool isShort, AccessConfig access, bool hasRedis)
    {
        var aliases = access.Keys.Select(key => key.Alias).ToHashSet();
        var byAlias = new Dictionary<string, RateLimitPlan>();
        foreach (var (alias, table) in limits.Table("keys").NamedTables())
        {
            byAlias[alias] = ReadPlan(table, defaultRate: null);
            if (!aliases.Contains(alias))
            {
                limits.Report.Warn(table.Line, "rate_limit.keys: no key in [authentication] has this alias");
            }
        }

        var byMethod = limits
            .Table("method_overrides")
            .NamedTables()
            .ToDictionary(
                entry => entry.Name,
                entry =>
                    (
                        new Rate(entry.Section.Integer("limit") ?? 0, Interval(entry.Section, "interval")),
                        entry.Section.Flag("global") ?? false
                    )
            );

        var useRedis = limits.Flag("use_redis");
        if (useRedis == true && !hasRedis)
        {
            limits.Error("use_redis", "needs redis.url");
        }

        var exemptions = limits.Texts("exemptions") ?? [];
        foreach (
            var (index, _) in exemptions
                .Index()
                .Where(entry =>
                    Network(entry.Item) is null && !aliases.Contains(entry.Item) && !Account().IsMatch(entry.Item)
                )
        )
        {
            limits.Warn(
                "exemptions",
                $"entry {index + 1} is not an IP address, a CIDR range, a key's alias or an account address, and is ignored"
            );
        }

        var enabled = limits.Flag("enabled");
        var plan = ReadPlan(limits, defaultRate: enabled == true && isShort ? 100 : null);
        return new()
        {
            UseRedis = useRedis ?? (hasRedis && (isShort || limits.Has("max_requests_per_second"))),
            ErrorMessage = limits.Text("error_message"),
            Default = enabled == false ? new(null, null, null) : plan,
            ByAlias = enabled == false ? [] : byAlias,
            ByMethod = enabled == false ? [] : byMethod,
            ExemptOrigins = Patterns(limits, "exempt_origins", plan),
            ExemptUserAgents = Patterns(limits, "exempt_user_agents", plan),
            ExemptNetworks = [.. exemptions.Select(Network).OfType<IPNetwork>()],
            ExemptAliases = exemptions.Where(aliases.Contains).ToHashSet(),
            ExemptAccounts = exemptions
                .Where(text => Account().IsMatch(text))
                .Select(text => text.ToLowerInvariant())
                .ToHashSet(),
        };
    }

    public static TimeSpan Interval(Section section, string key) =>
        Clock.Max(section.Duration(key) ?? TimeSpan.FromSeconds(1), TimeSpan.FromMilliseconds(1));

    private static RateLimitPlan ReadPlan(Section table, long? defaultRate)
    {
        var (baseRate, baseInterval) = (table.Positive("base_rate"), Interval(table, "base_interval"));
        var rate = table.Positive("max_requests_per_second") ?? (baseRate is null ? defaultRate : null);
        return new(
            rate is null && baseRate is not null ? new(baseRate.Value, baseInterval) : PerSecond(rate),
            PerSecond(table.Positive("max_writes_per_second") ?? rate / 5),
            PerSecond(table.Positive("max_log_requests_per_second") ?? rate / 10)
        );

        static Rate? PerSecond(long? limit) =>
            limit is null ? null : new(Math.Max(limit.Value, 1), TimeSpan.FromSeconds(1));
    }

    /// <summary>As in proxyd, they count only beside a base limit.</summary>
    private static List<Regex> Patterns(Section limits, string key, RateLimitPlan plan)
    {
        var patterns = new List<Regex>();
        foreach (var pattern in limits.Texts(key) is { } texts && plan.Calls is not null ? texts : [])
        {
            try
            {
                patterns.Add(GoRegex.Compile(pattern));
            }
            catch (Exception error)
                when (error
                        is NotSupportedException
                            or RegexParseException { Error: RegexParseError.UnrecognizedUnicodeProperty }
                )
            {
                // Go takes larger patterns, and the names of scripts.
                limits.Warn(key, $"exempts nobody: {error.Message}");
            }
            catch (ArgumentException error)
            {
                limits.Error(key, error.Message);
            }
        }

        return patterns;
    }

    private static IPNetwork? Network(string text)
    {
        var parts = text.Split('/');

        // The parser also takes "1" and "0x1234" for addresses.
        if (
            parts.Length > 2
            || !(parts[0].Contains(':') || parts[0].Count('.') == 3)
            || !IPAddress.TryParse(parts[0], out var address)
        )
        {
            return null;
        }

        var bits = address.AddressFamily == AddressFamily.InterNetwork ? 32 : 128;
        return parts.Length == 1 ? new(address, bits)
            : byte.TryParse(parts[1], out var prefix) && prefix <= bits ? new(address, prefix)
            : null;
    }

    [GeneratedRegex(@"^0[xX][0-9a-fA-F]{40}\z")]
    private static partial Regex Account();
}
