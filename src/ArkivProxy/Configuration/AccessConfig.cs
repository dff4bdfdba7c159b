using System.Net;

namespace ArkivProxy.Configuration;

/// <summary>Who may call, and how a client's address is found.</summary>
internal sealed record AccessConfig
{
    /// <summary>Each secret with its alias.</summary>
    public required IReadOnlyList<(string Secret, string Alias)> Keys { get; init; }

    /// <summary>Whether clients without a key are served although there are keys.</summary>
    public required bool PublicAccess { get; init; }

    /// <summary>Whether a key is needed even before the admin API has made one, or the store has been read.</summary>
    public required bool AlwaysNeedsKey { get; init; }

    /// <summary>From <c>API_KEYS</c>.</summary>
    public required IReadOnlyList<string> UnlimitedKeys { get; init; }

    /// <summary>The peers whose <see cref="AddressHeader"/> is believed.</summary>
    public required IReadOnlyList<IPNetwork> TrustedProxies { get; init; }

    public required string AddressHeader { get; init; }
}
