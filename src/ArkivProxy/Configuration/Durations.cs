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
        if (Syntax().Match(text) is not { Success: true } match)
        {
            return null;
        }

        var ticks = match
            .Groups["amount"]
            .Captures.Zip(match.Groups["unit"].Captures)
            .Sum(part =>
                double.Parse(part.First.ValueSpan, CultureInfo.InvariantCulture)
                * part.Second.Value switch
                {
                    "h" => TimeSpan.TicksPerHour,
                    "m" => TimeSpan.TicksPerMinute,
                    "s" => TimeSpan.TicksPerSecond,
                    "ms" => TimeSpan.TicksPerMillisecond,
                    "ns" => 1.0 / TimeSpan.NanosecondsPerTick,
                    _ => TimeSpan.TicksPerMicrosecond,
                }
            );
        return ticks > Max.Ticks ? null : TimeSpan.FromTicks((long)Math.Round(text[0] == '-' ? -ticks : ticks));
    }

    public static string Format(TimeSpan span) =>
        span.TotalSeconds < 1 ? $"{span.TotalMilliseconds:0.#}ms" : $"{span.TotalSeconds:0.###}s";

    [GeneratedRegex(
        @"^[-+]?(0|((?<amount>[0-9]+(\.[0-9]*)?|\.[0-9]+)(?<unit>ns|us|µs|μs|ms|s|m|h))+)\z",
        RegexOptions.ExplicitCapture
    )]
    private static partial Regex Syntax();
}
