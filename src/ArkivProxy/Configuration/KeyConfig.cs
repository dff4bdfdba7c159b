using System.Net;

namespace ArkivProxy.Configuration;

/// <summary>The settings of <c>[rate_limit.keys.ALIAS]</c>. An empty list restricts nothing.</summary>
/// <param name="Plan">The plan that it names, with its own keys laid over that.</param>
internal sealed record KeyConfig(
    RateLimitPlan Plan,
    IReadOnlyList<KeyOrigin> Origins,
    IReadOnlyList<IPNetwork> Addresses
);
