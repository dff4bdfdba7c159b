using ArkivProxy.Configuration;

namespace ArkivProxy.Clients;

/// <summary>Tells which clients the operator has freed from limits and quotas.</summary>
internal sealed class Exemptions(RateLimitConfig config)
{
    public bool LiftsLimits(Client client) => IsListed(client) || client.HasExemptHeaders;

    /// <summary>Anyone can send an exempt header, so that does not lift the quota that a key was sold with.</summary>
    public bool LiftsQuota(Client client) =>
        client.IsUnlimited || IsListed(client) || (client.HasExemptHeaders && client.Key is null);

    private bool IsListed(Client client)
    {
        for (var i = 0; i < config.ExemptNetworks.Count; i++)
        {
            if (config.ExemptNetworks[i].Contains(client.Address))
            {
                return true;
            }
        }

        return client.Key is { } key && config.ExemptAliases.Contains(key.Alias);
    }
}
