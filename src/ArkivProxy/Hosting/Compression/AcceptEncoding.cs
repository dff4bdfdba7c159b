using System.Globalization;

namespace ArkivProxy.Hosting.Compression;

/// <summary>Reads the <c>Accept-Encoding</c> header, as in <c>gzip, br;q=0.8, *;q=0</c>, without allocating.</summary>
internal static class AcceptEncoding
{
    public static ContentCodings Preferred(ReadOnlySpan<char> header)
    {
        double? gzip = null;
        double? brotli = null;
        double identity = 0;
        double others = 0;
        foreach (var range in header.Split(','))
        {
            var quality = ReadEntry(header[range], out var name);
            if (Is(name, "gzip") || Is(name, "x-gzip"))
            {
                gzip = quality;
            }
            else if (Is(name, "br"))
            {
                brotli = quality;
            }
            else if (Is(name, "identity"))
            {
                identity = quality;
            }
            else if (name is "*")
            {
                others = quality;
            }
        }

        // A client that says "*" seldom means it, so it gets the coding that all can read unless it refuses that.
        var unnamedBrotli = gzip == 0 ? others : 0;
        return Best(gzip ?? others, brotli ?? unnamedBrotli, identity);
    }

    private static ContentCodings Best(double gzip, double brotli, double identity)
    {
        var best = Math.Max(gzip, brotli);
        if (best == 0 || best < identity)
        {
            return ContentCodings.None;
        }

        if (gzip == brotli)
        {
            return ContentCodings.Gzip | ContentCodings.Brotli;
        }

        return gzip > brotli ? ContentCodings.Gzip : ContentCodings.Brotli;
    }

    /// <summary>Gives the entry's quality: 1 if it has none, and 0 if that cannot be read.</summary>
    private static double ReadEntry(ReadOnlySpan<char> entry, out ReadOnlySpan<char> name)
    {
        var semicolon = entry.IndexOf(';');
        if (semicolon < 0)
        {
            name = entry.Trim();
            return 1;
        }

        name = entry[..semicolon].Trim();
        var parameter = entry[(semicolon + 1)..].Trim();
        if (!parameter.StartsWith("q=", StringComparison.OrdinalIgnoreCase))
        {
            return 0;
        }

        var isNumber = double.TryParse(
            parameter[2..],
            NumberStyles.AllowDecimalPoint,
            CultureInfo.InvariantCulture,
            out var quality
        );
        return isNumber && quality is >= 0 and <= 1 ? quality : 0;
    }

    private static bool Is(ReadOnlySpan<char> name, string coding) =>
        name.Equals(coding, StringComparison.OrdinalIgnoreCase);
}
