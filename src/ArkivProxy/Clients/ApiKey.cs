using System.Net;
using System.Security.Cryptography;
using System.Text;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

/// <summary>A key of the file or of the admin API, without its secret. An empty list restricts nothing.</summary>
/// <param name="label">The value of the metrics' <c>auth</c> label.</param>
internal sealed class ApiKey(string alias, Label label)
{
    public string Alias => alias;

    public Label Label => label;

    /// <summary>The plan of a key of the file. A managed key outlives configs, so it has only a name for its plan.</summary>
    public Plan? Plan { get; init; }

    public string? PlanName { get; init; }

    public KeyOrigin[] Origins { get; init; } = [];

    public IPNetwork[] Addresses { get; init; } = [];

    /// <summary>Replaces the plan's list.</summary>
    public NamePatterns? Chains { get; init; }

    /// <summary>Fires when the admin API has changed or revoked the key.</summary>
    public CancellationToken Withdrawn { get; init; }

    /// <summary>Keys are kept and looked up by their SHA-256, so the time that it takes says nothing about any key.</summary>
    public static Hash32 HashOf(string secret) => Hash32.From(SHA256.HashData(Encoding.UTF8.GetBytes(secret)));

    public bool AllowsOrigin(string? origin)
    {
        foreach (var allowed in Origins)
        {
            if (allowed.Matches(origin))
            {
                return true;
            }
        }

        return Origins.Length == 0;
    }

    public bool AllowsAddressOf(Client client)
    {
        foreach (var network in Addresses)
        {
            if (network.Contains(client.Address))
            {
                return true;
            }
        }

        return Addresses.Length == 0;
    }
}
