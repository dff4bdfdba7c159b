using System.Net;

namespace ArkivProxy.Configuration;

/// <param name="Keys">Each secret with its alias.</param>
/// <param name="UnlimitedKeys">From <c>API_KEYS</c>.</param>
internal sealed record AccessConfig(
    IReadOnlyList<(string Secret, string Alias)> Keys,
    bool PublicAccess,
    IReadOnlyList<string> UnlimitedKeys,
    IReadOnlyList<IPNetwork> TrustedProxies,
    string AddressHeader
);
