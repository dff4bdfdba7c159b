using System.Buffers;

namespace ArkivProxy.Configuration;

/// <summary>Reads a chain's <c>hosts</c>, and finds the name in a <c>Host</c> header that they are compared with.</summary>
internal static class ChainHosts
{
    private const string Key = "hosts";

    private static readonly SearchValues<char> NotInHosts = SearchValues.Create(@"/\@?#*");

    /// <summary>The hosts in lower case and as a client sends them, with international names in Punycode.</summary>
    public static List<string> Read(Section chain, List<ChainConfig> earlier)
    {
        var hosts = new List<string>();
        foreach (var (index, text) in (chain.Texts(Key) ?? []).Index())
        {
            if (Parse(text) is not { } host)
            {
                // It is not quoted, as it may be a URL with a key in it.
                chain.Error(
                    Key,
                    $"entry {index + 1} is not a host name such as rpc.example.com, with no scheme, path or wildcard"
                );
                continue;
            }

            if (earlier.Find(other => other.Hosts.Contains(host)) is { } owner)
            {
                chain.Error(Key, $"{host} is also a host of the chain {owner.Name}");
            }
            else if (HasPort(text))
            {
                chain.Warn(Key, $"the port of {host} is ignored: only the name is compared");
            }

            hosts.Add(host);
        }

        return [.. hosts.Distinct()];
    }

    /// <summary>Leaves out the port, and the dot that may end a full name.</summary>
    public static ReadOnlySpan<char> NameIn(ReadOnlySpan<char> authority)
    {
        var name = HasPort(authority) ? authority[..authority.LastIndexOf(':')] : authority;
        return name.TrimEnd('.');
    }

    /// <summary>An IPv6 address has colons of its own, but ends in a bracket.</summary>
    private static bool HasPort(ReadOnlySpan<char> authority) =>
        authority.LastIndexOf(':') > authority.LastIndexOf(']');

    private static string? Parse(string text)
    {
        if (text.AsSpan().ContainsAny(NotInHosts) || !Uri.TryCreate($"http://{text}", UriKind.Absolute, out var url))
        {
            return null;
        }

        try
        {
            return url.HostNameType == UriHostNameType.IPv6 ? url.Host : url.IdnHost.TrimEnd('.').ToLowerInvariant();
        }
        catch (UriFormatException)
        {
            return null;
        }
    }
}
