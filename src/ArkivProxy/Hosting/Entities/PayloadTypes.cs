using Microsoft.Net.Http.Headers;

namespace ArkivProxy.Hosting.Entities;

/// <summary>Rules for an entity's content type, which is any text that its owner wrote.</summary>
internal static class PayloadTypes
{
    private const int MaxLength = 256;

    /// <summary>The type as written if it is safe in a header and names exactly one type, else the binary type.</summary>
    public static string Sanitize(string? written)
    {
        if (written is null || written.Length > MaxLength)
        {
            return ContentTypes.Binary;
        }

        var isPrintable = !written.AsSpan().ContainsAnyExceptInRange(' ', '~');
        if (!isPrintable || !MediaTypeHeaderValue.TryParse(written, out var type))
        {
            return ContentTypes.Binary;
        }

        // A browser would read a list as its last item, and guess at a wildcard.
        var namesOneType = !type.MediaType.AsSpan().Contains('*') && !written.Contains(',');
        return namesOneType ? written.Trim() : ContentTypes.Binary;
    }

    /// <param name="patterns">Types such as <c>text/plain</c> or <c>image/*</c>. An empty list allows all.</param>
    public static bool IsAllowed(string contentType, IReadOnlyCollection<string> patterns)
    {
        var mediaType = contentType.Split(';')[0].Trim();
        return patterns.Count == 0 || patterns.Any(pattern => Matches(mediaType, pattern));
    }

    private static bool Matches(string mediaType, string pattern)
    {
        if (pattern == "*/*")
        {
            return true;
        }

        if (pattern.EndsWith("/*", StringComparison.Ordinal))
        {
            return mediaType.StartsWith(pattern[..^1], StringComparison.OrdinalIgnoreCase);
        }

        return mediaType.Equals(pattern, StringComparison.OrdinalIgnoreCase);
    }
}
