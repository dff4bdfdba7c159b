using System.Net;

namespace ArkivProxy.Configuration;

/// <summary>Reads who may call: the keys, and the proxies that may name a client's address.</summary>
internal static class AccessReader
{
    private static readonly string[] PrivateNetworks =
    [
        "127.0.0.0/8",
        "10.0.0.0/8",
        "172.16.0.0/12",
        "192.168.0.0/16",
        "::1/128",
        "fc00::/7",
    ];

    public static AccessConfig Read(Section root)
    {
        var server = root.Table("server");

        // proxyd lets all clients in while it has no key, whatever public_access says. It has neither of these tables.
        var usesManagedKeys = root.Has("admin") || root.Table("rate_limit").Has("plans");
        return new AccessConfig
        {
            Keys = Keys(root.Table("authentication")),
            PublicAccess = server.IsTrue("public_access"),
            AlwaysNeedsKey = server.Flag("public_access") == false && usesManagedKeys,
            UnlimitedKeys = UnlimitedKeys(root.Report),
            TrustedProxies = TrustedProxies(server),
            AddressHeader = root.Table("rate_limit").Text("ip_header_override") ?? "X-Forwarded-For",
        };
    }

    private static List<(string Secret, string Alias)> Keys(Section authentication)
    {
        var report = authentication.Report;
        var keys = new List<(string Secret, string Alias)>();
        foreach (var (written, alias, line) in authentication.NamedTexts())
        {
            var secret = Variables.Expand(written, report, line, "authentication", isSecret: true);
            if (secret == "none")
            {
                report.Error(line, "authentication: \"none\" cannot be a key");
            }
            else if (secret.Length > 0)
            {
                report.AddSecret(secret);
                keys.Add((secret, alias));
            }
        }

        return keys;
    }

    private static string[] UnlimitedKeys(ConfigReport report)
    {
        var keys = report.Variable("API_KEYS") ?? "";
        return keys.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);
    }

    private static List<IPNetwork> TrustedProxies(Section server)
    {
        var networks = new List<IPNetwork>();
        var texts = server.Texts("trusted_proxies") ?? [.. PrivateNetworks];
        foreach (var (index, text) in texts.Index())
        {
            if (Networks.Parse(text) is { } network)
            {
                networks.Add(network);
            }
            else
            {
                server.Error("trusted_proxies", $"entry {index + 1} is not an address or a CIDR range");
            }
        }

        return networks;
    }
}
