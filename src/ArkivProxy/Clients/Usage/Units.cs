namespace ArkivProxy.Clients.Usage;

/// <summary>Units used in a day, and in its month.</summary>
internal readonly record struct Units(long Day, long Month)
{
    public static Units operator +(Units a, Units b) => new(a.Day + b.Day, a.Month + b.Month);

    public static Units operator -(Units a, Units b) => new(a.Day - b.Day, a.Month - b.Month);

    public static Units Max(Units a, Units b) => new(Math.Max(a.Day, b.Day), Math.Max(a.Month, b.Month));

    /// <summary>What still counts in <paramref name="now"/> of units that were used in <paramref name="then"/>.</summary>
    public Units CarriedOver(Periods then, Periods now) =>
        new(then.Day == now.Day ? Day : 0, then.Month == now.Month ? Month : 0);
}
