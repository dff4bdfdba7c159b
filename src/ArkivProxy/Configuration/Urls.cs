namespace ArkivProxy.Configuration;

/// <summary>Reads URLs. proxyd starts on any text here, so a wrong one is a warning.</summary>
internal static class Urls
{
    public static Uri? Http(Section section, string key) => Http(section, key, section.Secret(key));

    public static Uri? Http(Section section, string key, string? text) => Read(section, key, text, ["http", "https"]);

    public static Uri? WebSocket(Section section, string key) =>
        Read(section, key, section.Secret(key), ["ws", "wss", "http", "https"]) is { } url
            ? new UriBuilder(url) { Scheme = url.Scheme is "wss" or "https" ? "wss" : "ws" }.Uri
            : null;

    /// <summary>The Basic credentials that a URL carries before its host.</summary>
    public static string? Authorization(Uri? url) =>
        url is { UserInfo.Length: > 0 }
            ? Basic(Uri.UnescapeDataString(url.UserInfo.Contains(':') ? url.UserInfo : url.UserInfo + ":"))
            : null;

    public static string Basic(string credentials) =>
        "Basic " + Convert.ToBase64String(System.Text.Encoding.UTF8.GetBytes(credentials));

    /// <summary>Go ends the credentials at the last <c>@</c>, and go-redis takes a missing host for this one.</summary>
    public static Uri? Parse(string text)
    {
        var start = text.IndexOf("://", StringComparison.Ordinal) is >= 0 and var scheme ? scheme + 3 : text.Length;
        var end = text.IndexOfAny(['/', '?', '#'], start) is >= 0 and var path ? path : text.Length;
        var host = start + text[start..end].LastIndexOf('@') + 1;
        var credentials =
            host > start ? text[start..(host - 1)].Replace("@", "%40", StringComparison.Ordinal) + "@" : "";
        var lacksHost =
            text.StartsWith("redis", StringComparison.Ordinal)
            && start < text.Length
            && (host == end || text[host] == ':');
        return Uri.TryCreate(
            text[..start] + credentials + (lacksHost ? "localhost" : "") + text[host..],
            UriKind.Absolute,
            out var url
        )
            ? url
            : null;
    }

    private static Uri? Read(Section section, string key, string? text, string[] schemes)
    {
        if (text is null or Section.Unset)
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
