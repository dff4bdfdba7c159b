namespace ArkivProxy.Configuration;

/// <summary>What <c>check</c> prints of plans, keys and costs.</summary>
internal static class PlanSummary
{
    /// <summary>The first line is for clients without a key.</summary>
    public static IEnumerable<string> Lines(RateLimitConfig limits)
    {
        yield return ConfigSummary.Join(Parts(limits.Default));
        foreach (var (name, plan) in limits.Plans)
        {
            yield return $"plan {name}: {ConfigSummary.Join(Parts(plan))}";
        }

        foreach (var (alias, key) in limits.ByAlias)
        {
            yield return $"key {alias}: {Describe(key)}";
        }

        foreach (var (method, limit) in limits.ByMethod)
        {
            yield return Describe(limit.Rate, method)!;
        }

        if (limits.Costs.Count > 0)
        {
            yield return $"costs: {ConfigSummary.Join(limits.Costs.Select(cost => $"{cost.Key} {cost.Value}"))}";
        }
    }

    private static string Describe(KeyConfig key) =>
        ConfigSummary.Join([
            key.Plan.Name is null ? null : $"plan {key.Plan.Name}",
            .. Parts(key.Plan),
            List("origins", key.Origins),
            List("addresses", key.Addresses),
        ]);

    private static string?[] Parts(RateLimitPlan plan) =>
        [
            Describe(plan.Calls, "calls"),
            Describe(plan.Writes, "sends"),
            Describe(plan.Logs, "log queries"),
            plan.UnitsPerDay is null ? null : $"{plan.UnitsPerDay} units a day",
            plan.UnitsPerMonth is null ? null : $"{plan.UnitsPerMonth} units a month",
            List("methods", plan.Methods),
            List("chains", plan.Chains),
        ];

    private static string? List<T>(string name, IReadOnlyList<T>? items) =>
        items is null or [] ? null : $"{name} [{string.Join(' ', items)}]";

    private static string? Describe(Rate? rate, string what) =>
        rate is null ? null : $"{rate.Limit} {what} in {Durations.Format(rate.Interval)}";
}
