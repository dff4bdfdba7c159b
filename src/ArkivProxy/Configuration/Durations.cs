using System.Globalization;
using System.Text.RegularExpressions;

namespace ArkivProxy.Configuration;

/// <summary>Go's duration strings: <c>500ms</c>, <c>1.5s</c>, <c>1h30m</c>.</summary>
internal static partial class Durations
{
    /// <summary>Go's own bound, which also keeps sums of durations from overflowing.</summary>
    public static readonly TimeSpan Max = TimeSpan.FromDays(290 * 365);

    public static TimeSpan? Parse(string text)
    {
        var match = Syntax().Match(text);
        if (!match.Success)
        {
            return null;
        }

        var ticks = 0.0;
        foreach (var (amount, unit) in match.Groups["amount"].Captures.Zip(match.Groups["unit"].Captures))
        {
            ticks += double.Parse(amount.ValueSpan, CultureInfo.InvariantCulture) * TicksPer(unit.Value);
        }

        if (ticks > Max.Ticks)
        {
            return null;
        }

        var span = TimeSpan.FromTicks((long)Math.Round(ticks));
        return text[0] == '-' ? -span : span;
    }

    public static string Format(TimeSpan span) =>
        span.TotalSeconds < 1 ? $"{span.TotalMilliseconds:0.#}ms" : $"{span.TotalSeconds:0.###}s";

    private static double TicksPer(string unit) =>
        unit switch
        {
            "h" => TimeSpan.TicksPerHour,
            "m" => TimeSpan.TicksPerMinute,
            "s" => TimeSpan.TicksPerSecond,
            "ms" => TimeSpan.TicksPerMillisecond,
            "ns" => 1.0 / TimeSpan.NanosecondsPerTick,

            // Microseconds have three spellings.
            _ => TimeSpan.TicksPerMicrosecond,
        };

    [GeneratedRegex(
        @"^[-+]?(0|((?<amount>[0-9]+(\.[0-9]*)?|\.[0-9]+)(?<unit>ns|us|µs|μs|ms|s|m|h))+)\z",
        RegexOptions.ExplicitCapture
    )]
    private static partial Regex Syntax();
}
