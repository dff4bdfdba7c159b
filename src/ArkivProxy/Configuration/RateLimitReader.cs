using System.Net;
using System.Text.RegularExpressions;
using ArkivProxy.Ethereum;
using ArkivProxy.Primitives;

namespace ArkivProxy.Configuration;

/// <summary>Reads <c>[rate_limit]</c>: how often a client may call, and who is exempt.</summary>
internal static class RateLimitReader
{
    public static RateLimitConfig Read(Section limits, bool isShort, AccessConfig access, bool hasRedis, bool hasAdmin)
    {
        var aliases = access.Keys.Select(key => key.Alias).ToHashSet();
        var plans = new PlanReader(limits, isShort);
        var byMethod = MethodOverrides(limits.Table("method_overrides"));
        var exemptions = Exemptions(limits, aliases, hasAdmin);

        var isTurnedOff = limits.Flag("enabled") == false;
        var plan = plans.WithoutKey;
        return new RateLimitConfig
        {
            UseRedis = UseRedis(limits, isShort, hasRedis),
            ErrorMessage = limits.Text("error_message"),
            Default = plan,
            DefaultForKeys = plans.WithoutPlan,
            Plans = plans.Plans(),
            ByAlias = plans.Keys(aliases),
            Costs = plans.Costs(),
            ByMethod = isTurnedOff ? [] : byMethod,
            ExemptOrigins = Patterns(limits, "exempt_origins", plan),
            ExemptUserAgents = Patterns(limits, "exempt_user_agents", plan),
            ExemptNetworks = [.. exemptions.Select(Networks.Parse).OfType<IPNetwork>()],
            ExemptAliases = exemptions.Where(text => aliases.Contains(text) || MayBeAlias(text)).ToHashSet(),
            ExemptAccounts = exemptions.Where(Address.IsValid).Select(text => text.ToLowerInvariant()).ToHashSet(),
        };
    }

    /// <summary>The interval of a limit: a second by default, and at least a millisecond.</summary>
    public static TimeSpan Interval(Section section, string key) =>
        Clock.Max(section.Duration(key) ?? TimeSpan.FromSeconds(1), TimeSpan.FromMilliseconds(1));

    private static bool UseRedis(Section limits, bool isShort, bool hasRedis)
    {
        var written = limits.Flag("use_redis");
        if (written == true && !hasRedis)
        {
            limits.Error("use_redis", "needs redis.url");
        }

        // proxyd shares its limits only when told to, so only the keys that it lacks turn that on by themselves.
        var hasShortFormatLimits = isShort || limits.Has("max_requests_per_second") || limits.Has("plans");
        return written ?? (hasRedis && hasShortFormatLimits);
    }

    private static Dictionary<string, (Rate Rate, bool Global)> MethodOverrides(Section overrides)
    {
        var limits = new Dictionary<string, (Rate Rate, bool Global)>();
        foreach (var (method, table) in overrides.NamedTables())
        {
            var rate = new Rate(table.Integer("limit") ?? 0, Interval(table, "interval"));
            limits.Add(method, (rate, table.IsTrue("global")));
        }

        return limits;
    }

    private static List<string> Exemptions(Section limits, HashSet<string> aliases, bool hasAdmin)
    {
        var exemptions = limits.Texts("exemptions") ?? [];
        foreach (var (index, text) in exemptions.Index())
        {
            if (MayBeAlias(text) && !aliases.Contains(text))
            {
                var effect = hasAdmin
                    ? "so it holds only for a key of that alias from the admin API"
                    : "and is ignored";
                limits.Warn(
                    "exemptions",
                    $"entry {index + 1} is not an IP address, a CIDR range, an alias of [authentication] or an account address, {effect}"
                );
            }
        }

        return exemptions;
    }

    private static bool MayBeAlias(string text) => Networks.Parse(text) is null && !Address.IsValid(text);

    private static List<Regex> Patterns(Section limits, string key, RateLimitPlan plan)
    {
        var texts = limits.Texts(key) ?? [];

        // As in proxyd, the patterns count only beside a base limit.
        if (plan.Calls is null)
        {
            return [];
        }

        var patterns = new List<Regex>();

        // An exception's message quotes the pattern, which may be the secret that a trusted client sends.
        foreach (var (index, text) in texts.Index())
        {
            try
            {
                patterns.Add(GoRegex.Compile(text));
            }
            catch (Exception error) when (IsValidInGo(error))
            {
                limits.Warn(
                    key,
                    $"exempts nobody by entry {index + 1}, which is too large or uses what only Go can match"
                );
            }
            catch (RegexParseException error)
            {
                limits.Error(key, $"entry {index + 1} is not a regular expression ({error.Error})");
            }
        }

        return patterns;
    }

    /// <summary>Go takes larger patterns, and the names of scripts, so proxyd starts on these.</summary>
    private static bool IsValidInGo(Exception error) =>
        error is NotSupportedException or RegexParseException { Error: RegexParseError.UnrecognizedUnicodeProperty };
}
