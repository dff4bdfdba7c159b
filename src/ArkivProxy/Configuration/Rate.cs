namespace ArkivProxy.Configuration;

internal sealed record Rate(long Limit, TimeSpan Interval);
