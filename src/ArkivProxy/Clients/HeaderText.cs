using Microsoft.Extensions.Primitives;

namespace ArkivProxy.Clients;

/// <summary>Reads the values of a client's headers.</summary>
internal static class HeaderText
{
    private const string BearerPrefix = "Bearer ";

    /// <summary>Null if the header is absent, empty, or was sent more than once.</summary>
    public static string? Single(StringValues values) => values is [{ Length: > 0 } value] ? value : null;

    /// <summary>The token of an <c>Authorization</c> header, or null if it has another scheme.</summary>
    public static string? BearerToken(StringValues authorization)
    {
        var value = Single(authorization);
        if (value is null || !value.StartsWith(BearerPrefix, StringComparison.OrdinalIgnoreCase))
        {
            return null;
        }

        return value[BearerPrefix.Length..].Trim();
    }

    /// <summary>The header's values as text that is safe to repeat to a node, or null if there are none.</summary>
    public static string? Printable(StringValues values)
    {
        var text = values.Count > 1 ? string.Join(", ", values.AsEnumerable()) : (string?)values;
        if (string.IsNullOrEmpty(text))
        {
            return null;
        }

        if (!text.AsSpan().ContainsAnyExceptInRange(' ', '~'))
        {
            return text;
        }

        // Dropping the whole header would let a client hide behind the balancer's address.
        return string.Concat(text.Select(ToPrintable));
    }

    private static char ToPrintable(char letter) =>
        letter switch
        {
            >= ' ' and <= '~' => letter,
            '\t' => ' ',
            _ => '?',
        };
}
