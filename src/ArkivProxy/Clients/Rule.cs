using ArkivProxy.Configuration;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

/// <summary>A named rate limit. It counts in windows of its interval, which are numbered from the Unix epoch.</summary>
internal sealed record Rule(Label Name, Rate Rate)
{
    public long WindowAt(DateTimeOffset time) => (time - DateTimeOffset.UnixEpoch).Ticks / Rate.Interval.Ticks;

    public DateTimeOffset EndOf(long window) => DateTimeOffset.UnixEpoch.AddTicks((window + 1) * Rate.Interval.Ticks);
}
