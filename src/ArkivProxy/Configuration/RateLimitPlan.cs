namespace ArkivProxy.Configuration;

/// <summary>What one client may do: all calls, and of those the sends and the log queries.</summary>
internal sealed record RateLimitPlan(Rate? Calls, Rate? Writes, Rate? Logs);
