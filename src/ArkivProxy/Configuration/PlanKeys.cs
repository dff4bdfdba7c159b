namespace ArkivProxy.Configuration;

/// <summary>The keys of a plan as one table has them. Null means that the table does not set the key.</summary>
internal sealed record PlanKeys
{
    /// <summary>By default a fifth of a client's calls may be sends, and a tenth log queries.</summary>
    private const int CallsPerWrite = 5;
    private const int CallsPerLogQuery = 10;

    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    public long? BaseRate { get; init; }

    public TimeSpan? BaseInterval { get; init; }

    public long? CallsPerSecond { get; init; }

    public long? WritesPerSecond { get; init; }

    public long? LogsPerSecond { get; init; }

    public long? UnitsPerDay { get; init; }

    public long? UnitsPerMonth { get; init; }

    public IReadOnlyList<string>? Methods { get; init; }

    public IReadOnlyList<string>? Chains { get; init; }

    public bool HasRates => (BaseRate ?? CallsPerSecond ?? WritesPerSecond ?? LogsPerSecond) is not null;

    /// <summary>Only the five keys that set rates.</summary>
    public PlanKeys Rates => this with { UnitsPerDay = null, UnitsPerMonth = null, Methods = null, Chains = null };

    /// <summary>Only the keys that say what a client may call, and not how much.</summary>
    public PlanKeys Permissions => new() { Methods = Methods, Chains = Chains };

    public static PlanKeys Read(Section table) =>
        new()
        {
            BaseRate = table.Positive("base_rate"),
            BaseInterval = table.Has("base_interval") ? RateLimitReader.Interval(table, "base_interval") : null,
            CallsPerSecond = table.Positive("max_requests_per_second"),
            WritesPerSecond = table.Positive("max_writes_per_second"),
            LogsPerSecond = table.Positive("max_log_requests_per_second"),
            UnitsPerDay = Quota(table, "units_per_day"),
            UnitsPerMonth = Quota(table, "units_per_month"),
            Methods = Patterns(table, "methods"),
            Chains = Patterns(table, "chains"),
        };

    /// <summary>A name may end in a <c>*</c>, and have none elsewhere.</summary>
    public static bool IsPattern(string text) => text.Length > 0 && !text.AsSpan(..^1).Contains('*');

    /// <summary>These keys, and where they are not written, those of another table.</summary>
    public PlanKeys Over(PlanKeys under) =>
        new()
        {
            BaseRate = BaseRate ?? under.BaseRate,
            BaseInterval = BaseInterval ?? under.BaseInterval,

            // max_requests_per_second beats base_rate, so a table that sets base_rate must not inherit it.
            CallsPerSecond = BaseRate is null ? CallsPerSecond ?? under.CallsPerSecond : CallsPerSecond,
            WritesPerSecond = WritesPerSecond ?? under.WritesPerSecond,
            LogsPerSecond = LogsPerSecond ?? under.LogsPerSecond,
            UnitsPerDay = UnitsPerDay ?? under.UnitsPerDay,
            UnitsPerMonth = UnitsPerMonth ?? under.UnitsPerMonth,
            Methods = Methods ?? under.Methods,
            Chains = Chains ?? under.Chains,
        };

    public RateLimitPlan ToPlan(string? name)
    {
        var calls = PerSecond(CallsPerSecond);
        if (BaseRate is { } baseRate)
        {
            calls ??= new Rate(baseRate, BaseInterval ?? Second);
        }

        var writes = PerSecond(WritesPerSecond ?? CallsPerSecond / CallsPerWrite);
        var logs = PerSecond(LogsPerSecond ?? CallsPerSecond / CallsPerLogQuery);
        return new RateLimitPlan(calls, writes, logs)
        {
            Name = name,
            UnitsPerDay = UnitsPerDay,
            UnitsPerMonth = UnitsPerMonth,
            Methods = Methods,
            Chains = Chains,
        };
    }

    private static Rate? PerSecond(long? limit) => limit is null ? null : new Rate(Math.Max(limit.Value, 1), Second);

    /// <summary>For a rate 0 means no bound. Whoever writes it for a quota may well mean the opposite.</summary>
    private static long? Quota(Section table, string key)
    {
        var units = table.Integer(key);
        if (units == 0)
        {
            table.Error(key, "a quota is at least 1; leave it out to set none");
        }

        return units;
    }

    private static List<string>? Patterns(Section table, string key)
    {
        var patterns = table.Texts(key);
        if (patterns is [])
        {
            table.Error(key, "an empty list would allow nothing; leave it out, or write [\"*\"], to allow all");
        }
        else if (patterns?.TrueForAll(IsPattern) == false)
        {
            table.Error(key, "a * may only end a name");
        }

        return patterns;
    }
}
