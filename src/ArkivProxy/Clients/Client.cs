using System.Net;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

/// <summary>Who sent a request. Its address is worked out only if something asks for it.</summary>
/// <param name="forwarded">The address header, if the other end of the connection is trusted to send one.</param>
internal sealed class Client(
    Authenticator? authenticator,
    RemoteAddress? remote,
    string? forwarded,
    ApiKey? key,
    Plan plan
)
{
    /// <summary>The sender of the proxy's own calls.</summary>
    public static readonly Client Proxy = new(
        authenticator: null,
        remote: null,
        forwarded: null,
        key: null,
        Plan.Unlimited
    );

    /// <summary>Null if it came without one.</summary>
    public ApiKey? Key => key;

    public Plan Plan => plan;

    /// <summary>The value of the metrics' <c>auth</c> label.</summary>
    public Label Auth => key?.Label ?? Label.None;

    /// <summary>What the log calls it.</summary>
    public string Name => key?.Alias ?? Label.None.Text;

    /// <summary>Set if its key is valid, but not for this request.</summary>
    public Reply? Refusal { private get; set; }

    /// <summary>It would not be admitted as it is now: its key has changed, or keys have become necessary or known.</summary>
    public bool IsOutdated =>
        key?.Withdrawn.IsCancellationRequested
        ?? (authenticator!.NeedsKey || (CameBeforeKeys && authenticator.HasReadKeys));

    /// <summary>It came while the admin API's keys had not been read, so one of those may be its key.</summary>
    public bool CameBeforeKeys { get; init; }

    /// <summary>It sent one of <c>API_KEYS</c>.</summary>
    public bool IsUnlimited { get; init; }

    /// <summary>Its <c>Origin</c> or <c>User-Agent</c> is exempt from limits.</summary>
    public bool HasExemptHeaders { get; init; }

    /// <summary>Its <c>X-Optimism-Signature</c>, which is passed on to the node.</summary>
    public string? Signature { get; init; }

    public string? TraceParent { get; init; }

    /// <summary>The proxy's own calls have one that no client can have.</summary>
    public IPAddress Address =>
        field ??= remote is null ? IPAddress.Any : authenticator!.TrustedProxies.FindClient(remote.Address, forwarded);

    public ClientId Id => key is null ? ClientId.Of(Address) : ClientId.Of(key.Alias);

    /// <summary>Why it may make no call at all on a chain; null if it may.</summary>
    /// <param name="chain">Null for the one chain of a file without <c>[chains]</c>.</param>
    public Reply? RefusalOn(string? chain)
    {
        if (Refusal is not null || chain is null)
        {
            return Refusal;
        }

        var chains = key?.Chains ?? plan.Chains;
        return chains is null || chains.Contains(chain) ? null : AccessErrors.WrongChain;
    }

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
