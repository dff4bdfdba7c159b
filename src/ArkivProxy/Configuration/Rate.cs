namespace ArkivProxy.Configuration;

/// <summary>So many calls in each interval.</summary>
internal sealed record Rate(long Limit, TimeSpan Interval);
