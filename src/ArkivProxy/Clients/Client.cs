using System.Net;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

/// <summary>Who sent a request. Its address is worked out only if something asks for it.</summary>
/// <param name="forwarded">The address header, if the other end of the connection is trusted to send one.</param>
internal sealed class Client(Authenticator? authenticator, RemoteAddress? remote, string? forwarded, Label? alias)
{
    /// <summary>The sender of the proxy's own calls.</summary>
    public static readonly Client Proxy = new(authenticator: null, remote: null, forwarded: null, alias: null);

    /// <summary>The name of its key; null if it came without one.</summary>
    public Label? Alias => alias;

    /// <summary>The value of the metrics' <c>auth</c> label.</summary>
    public Label Auth => alias ?? Label.None;

    /// <summary>It sent one of <c>API_KEYS</c>.</summary>
    public bool IsUnlimited { get; init; }

    /// <summary>Its <c>Origin</c> or <c>User-Agent</c> is exempt from limits.</summary>
    public bool HasExemptHeaders { get; init; }

    /// <summary>Its <c>X-Optimism-Signature</c>, which is passed on to the node.</summary>
    public string? Signature { get; init; }

    public string? TraceParent { get; init; }

    public IPAddress Address => field ??= authenticator!.TrustedProxies.FindClient(remote!.Address, forwarded);

    public ClientId Id => alias is null ? ClientId.Of(Address) : new ClientId(alias, 0, IsV6: false);

    /// <summary>The <c>X-Forwarded-For</c> for a node; null for the proxy's own calls.</summary>
    public string? ForwardedFor(bool firstOnly)
    {
        var addresses = forwarded ?? remote?.Text;
        if (addresses is null)
        {
            return null;
        }

        if (firstOnly)
        {
            return addresses.Split(',')[0].Trim();
        }

        return authenticator!.OwnAddress is { } own ? $"{addresses}, {own}" : addresses;
    }

    /// <summary>Where the bytes that are held for it count. The proxy's own calls never draw on the budget.</summary>
    public BufferAccount AccountIn(BufferBudget budget) =>
        this == Proxy ? BufferAccount.Unlimited : new BufferAccount(budget, Id);
}
