using ArkivProxy.Configuration;

namespace ArkivProxy.Fuzz;

/// <summary>The parsers of HTTP requests' paths and headers.</summary>
internal static class HttpTargets
{
    /// <summary>An entry of a key's <c>origins</c>, and on the next line an <c>Origin</c> header.</summary>
    public static readonly Target Origin = new(
        CheckOrigin,
        Texts(
            "https://*.app.example\nhttps://a.b.app.example",
            "http://localhost:3000/\nhttp://localhost:3000",
            "https://bücher.example:443\nhttps://xn--bcher-kva.example",
            "http://[::1]:80\nhttps://other.example/.app.example"
        )
    );

    private static void CheckOrigin(byte[] input)
    {
        var (pattern, header) = TwoLines(input);
        if (KeyOrigin.Parse(pattern) is not { } allowed)
        {
            return;
        }

        var written = allowed.ToString();
        Require(allowed.Matches(written.Replace("*", "sub")), "a pattern allows the origin that it shows");
        if (allowed.Matches(header))
        {
            Require(
                header.EndsWith(written.Split('*')[^1], StringComparison.OrdinalIgnoreCase),
                "an allowed origin ends as its pattern does"
            );
            Require(header.Count('/') == 2 && !header.Contains('@'), "an allowed origin has no path and no user");
        }
    }
}
