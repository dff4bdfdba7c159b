using System.Net;

namespace ArkivProxy.Configuration;

/// <summary>Reads the plans, the keys' own tables and the costs of <c>[rate_limit]</c>.</summary>
internal sealed class PlanReader
{
    private const long ShortFormatCallsPerSecond = 100;

    /// <summary>A month of calls at this cost still adds up exactly, in Redis too.</summary>
    private const int MaxCost = 1_000_000;

    private readonly Section _limits;
    private readonly bool _isTurnedOff;
    private readonly PlanKeys _top;
    private readonly Dictionary<string, PlanKeys> _plans;

    public PlanReader(Section limits, bool isShort)
    {
        _limits = limits;
        _isTurnedOff = limits.Flag("enabled") == false;
        _plans = limits
            .Table("plans")
            .NamedTables()
            .ToDictionary(plan => plan.Name, plan => PlanKeys.Read(plan.Section));
        _top = PlanKeys.Read(limits);
        if (isShort && limits.IsTrue("enabled") && _top is { BaseRate: null, CallsPerSecond: null })
        {
            _top = _top with { CallsPerSecond = ShortFormatCallsPerSecond };
        }
    }

    public RateLimitPlan WithoutKey => Finish(_top, name: null);

    public RateLimitPlan WithoutPlan => Finish(_top.Rates, name: null);

    /// <summary>It is no error, since a reload may remove a chain and a later one bring it back.</summary>
    public static void WarnOfUnknownChains(Section limits, IReadOnlyCollection<string?> chains)
    {
        var named = limits.Table("plans").NamedTables().Concat(limits.Table("keys").NamedTables());
        foreach (var table in named.Select(entry => entry.Section).Append(limits))
        {
            var unknown = table.Texts("chains")?.FindIndex(name => !name.EndsWith('*') && !chains.Contains(name));
            if (unknown >= 0)
            {
                table.Warn("chains", $"entry {unknown + 1} is no table of [chains]");
            }
        }
    }

    public Dictionary<string, RateLimitPlan> Plans() =>
        _plans.ToDictionary(plan => plan.Key, plan => Finish(OrDefaultRates(plan.Value), plan.Key));

    public Dictionary<string, KeyConfig> Keys(HashSet<string> aliases)
    {
        var keys = new Dictionary<string, KeyConfig>();
        foreach (var (alias, table) in _limits.Table("keys").NamedTables())
        {
            var key = ReadKey(table);
            if (aliases.Contains(alias))
            {
                keys[alias] = key;
            }
            else
            {
                // The name may be the key's secret by mistake, so neither this nor the summary repeats it.
                table.Report.Warn(table.Line, "rate_limit.keys: no key in [authentication] has this alias");
            }
        }

        return keys;
    }

    public Dictionary<string, int> Costs()
    {
        var table = _limits.Table("costs");
        var costs = new Dictionary<string, int>();
        foreach (var method in table.Names())
        {
            if (!PlanKeys.IsPattern(method))
            {
                table.Error(method, "a * may only end a name");
            }
            else if (table.IsNegative(method) || table.Integer(method) > MaxCost)
            {
                table.Error(method, $"a cost is from 0 to {MaxCost}");
            }
            else if (table.Integer(method) is { } cost)
            {
                costs[method] = (int)cost;
            }
        }

        return costs;
    }

    private KeyConfig ReadKey(Section table)
    {
        var keys = PlanKeys.Read(table);
        var planName = table.Text("plan");
        if (planName is not null && _plans.TryGetValue(planName, out var plan))
        {
            keys = keys.Over(OrDefaultRates(plan));
        }
        else if (planName is not null)
        {
            table.Error("plan", "no table of [rate_limit.plans] has this name");
        }

        var origins = table.Parsed("origins", KeyOrigin.Parse, KeyOrigin.Expected);
        var addresses = table.Parsed("addresses", Networks.Parse, "an IP address or a CIDR range");

        // A table with nothing but rate keys replaces the default rates, even if it sets none.
        var hasOnlyRateKeys = planName is null && keys == keys.Rates && origins.Count == 0 && addresses.Count == 0;
        if (!hasOnlyRateKeys)
        {
            keys = OrDefaultRates(keys);
        }
        else if (!keys.HasRates && table.HasUnknownKeys)
        {
            table.Report.Warn(
                table.Line,
                "rate_limit.keys: this table sets nothing known, so its key has no rate limit"
            );
        }

        return new KeyConfig(
            Finish(keys, planName),
            [.. origins.OfType<KeyOrigin>()],
            [.. addresses.OfType<IPNetwork>()]
        );
    }

    private PlanKeys OrDefaultRates(PlanKeys keys) => keys.HasRates ? keys : keys.Over(_top.Rates);

    private RateLimitPlan Finish(PlanKeys keys, string? name) => (_isTurnedOff ? keys.Permissions : keys).ToPlan(name);
}
