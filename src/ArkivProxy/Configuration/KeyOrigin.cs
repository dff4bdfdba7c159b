using System.Buffers;

namespace ArkivProxy.Configuration;

/// <summary>
/// An entry of a key's <c>origins</c>: <c>https://app.example</c>, or <c>https://*.app.example</c> for its subdomains
/// at any depth. The scheme and the port are part of it.
/// </summary>
internal sealed class KeyOrigin
{
    public const string Expected = "an origin such as https://app.example or https://*.app.example, with no path";

    private const string SchemeEnd = "://";
    private const string Wildcard = "*.";

    private static readonly SearchValues<char> HostLetters = SearchValues.Create(
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_."
    );

    private readonly string _prefix;

    /// <summary>What follows the wildcard; null if there is none.</summary>
    private readonly string? _suffix;

    private KeyOrigin(string prefix, string? suffix)
    {
        _prefix = prefix;
        _suffix = suffix;
    }

    public static KeyOrigin? Parse(string text)
    {
        var hasWildcard = text.Contains(SchemeEnd + Wildcard, StringComparison.Ordinal);
        var plain = hasWildcard ? text.Remove(text.IndexOf('*'), Wildcard.Length) : text;
        if (!Uri.TryCreate(plain, UriKind.Absolute, out var url) || !IsOrigin(url))
        {
            return null;
        }

        // As a browser writes it: a name in ASCII, and no port if it is the scheme's own.
        var host = url.HostNameType == UriHostNameType.IPv6 ? url.Host : url.IdnHost;
        var authority = url.IsDefaultPort ? host : $"{host}:{url.Port}";
        var scheme = url.Scheme + SchemeEnd;
        return hasWildcard ? new KeyOrigin(scheme, "." + authority) : new KeyOrigin(scheme + authority, suffix: null);
    }

    public bool Matches(ReadOnlySpan<char> origin)
    {
        if (!origin.StartsWith(_prefix, StringComparison.OrdinalIgnoreCase))
        {
            return false;
        }

        var rest = origin[_prefix.Length..];
        if (_suffix is null)
        {
            return rest.IsEmpty;
        }

        return rest.Length > _suffix.Length
            && rest.EndsWith(_suffix, StringComparison.OrdinalIgnoreCase)
            && !rest[..^_suffix.Length].ContainsAnyExcept(HostLetters);
    }

    public override string ToString() => _suffix is null ? _prefix : $"{_prefix}*{_suffix}";

    private static bool IsOrigin(Uri url) =>
        url is { Host.Length: > 0, UserInfo: "", PathAndQuery: "/" or "", Fragment: "" }
        && url.HostNameType is UriHostNameType.Dns or UriHostNameType.IPv4 or UriHostNameType.IPv6
        && HasAsciiName(url);

    private static bool HasAsciiName(Uri url)
    {
        try
        {
            return url.IdnHost.Length > 0;
        }
        catch (UriFormatException)
        {
            return false;
        }
    }
}
