using System.Text;

namespace ArkivProxy.Configuration;

/// <summary>Reads URLs. proxyd starts on any text here, so a wrong one is a warning.</summary>
internal static class Urls
{
    private const string SchemeEnd = "://";

    public static Uri? Http(Section section, string key) => Http(section, key, section.Secret(key));

    public static Uri? Http(Section section, string key, string? text) => Read(section, key, text, ["http", "https"]);

    public static Uri? WebSocket(Section section, string key)
    {
        if (Read(section, key, section.Secret(key), ["ws", "wss", "http", "https"]) is not { } url)
        {
            return null;
        }

        var scheme = url.Scheme is "wss" or "https" ? "wss" : "ws";
        return new UriBuilder(url) { Scheme = scheme }.Uri;
    }

    /// <summary>The Basic credentials that a URL carries before its host.</summary>
    public static string? Authorization(Uri? url)
    {
        if (url is not { UserInfo.Length: > 0 })
        {
            return null;
        }

        var userAndPassword = url.UserInfo.Contains(':') ? url.UserInfo : url.UserInfo + ":";
        return Basic(Uri.UnescapeDataString(userAndPassword));
    }

    public static string Basic(string credentials) =>
        "Basic " + Convert.ToBase64String(Encoding.UTF8.GetBytes(credentials));

    /// <summary>Parses a URL as proxyd's Go libraries do.</summary>
    public static Uri? Parse(string text) => Uri.TryCreate(Normalize(text), UriKind.Absolute, out var url) ? url : null;

    private static string Normalize(string text)
    {
        var schemeLength = text.IndexOf(SchemeEnd, StringComparison.Ordinal);
        var start = schemeLength + SchemeEnd.Length;
        if (schemeLength < 0 || start == text.Length)
        {
            return text;
        }

        var pathStart = text.IndexOfAny(['/', '?', '#'], start);
        var end = pathStart < 0 ? text.Length : pathStart;
        var authority = text[start..end];

        // Go ends the credentials at the last @, so a password may hold others.
        var lastAt = authority.LastIndexOf('@');
        var credentials = lastAt < 0 ? "" : authority[..lastAt].Replace("@", "%40", StringComparison.Ordinal) + "@";
        var hostAndPort = authority[(lastAt + 1)..];

        // go-redis takes a missing host for this machine.
        if (text.StartsWith("redis", StringComparison.Ordinal) && hostAndPort is [] or [':', ..])
        {
            hostAndPort = "localhost" + hostAndPort;
        }

        return text[..start] + credentials + hostAndPort + text[end..];
    }

    private static Uri? Read(Section section, string key, string? text, string[] schemes)
    {
        if (text is null or Variables.Unset)
        {
            return null;
        }

        if (Parse(text) is { } url && schemes.Contains(url.Scheme))
        {
            return url;
        }

        section.Warn(
            key,
            $"is not a URL that starts with {schemes[0]}:// or {schemes[1]}://, so nothing can be reached there"
        );
        return null;
    }
}
