using System.Net;
using System.Text;
using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Composition;
using ArkivProxy.Configuration;
using ArkivProxy.Fleet;
using ArkivProxy.Hosting.Compression;
using ArkivProxy.Hosting.Entities;
using ArkivProxy.Telemetry;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.Logging.Abstractions;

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

    /// <summary>A path, and on the next line a <c>Host</c> header.</summary>
    public static readonly Target ChainPath = new(
        CheckChainPath,
        Texts(
            "/one/key\nother.example",
            $"//TWO/key/entity/{SampleHash}/payload\n[::2]:8545",
            "/one/health\nONE.example.:443",
            "/\n[::1]"
        )
    );

    /// <summary>The value of <c>Accept-Encoding</c>, of <c>X-Forwarded-For</c> or of <c>Authorization</c>.</summary>
    public static readonly Target Header = new(
        CheckHeader,
        Texts(
            "gzip, deflate, br, zstd",
            "br;q=1.0, x-gzip ; Q=0.5, identity;q=0.1, *;q=0",
            "203.0.113.7:80, [2001:db8::1]:443, 10.0.0.1",
            "Bearer a-key"
        )
    );

    private static readonly TrustedProxies Trusted = new([IPNetwork.Parse("10.0.0.0/8")]);
    private static readonly Lazy<ChainSelector> Selector = new(SelectorOfTwoChains);

    /// <summary>Choosing among chains reads only their configs, so they are given nothing to serve with.</summary>
    private static ChainSelector SelectorOfTwoChains()
    {
        using var process = new ProcessServices(TimeProvider.System, NullLogger.Instance, tracing: null);
        var config = ConfigTargets.Load(ConfigTargets.Chains);
        return new ChainSelector([.. config.Chains.Select(WithoutNodes)]);

        ChainSnapshot WithoutNodes(ChainConfig chain)
        {
            var services = new CallServices(process)
            {
                Server = config.Server,
                Router = new Router(chain, chain.Groups.ToDictionary(group => group.Name, Group (_) => null!), []),
                Planner = null!,
                Reads = null!,
                Nodes = null!,
                RecentBlocks = null!,
            };
            return new ChainSnapshot(chain, state: null!, services, pipeline: null!);
        }
    }

    private static void CheckChainPath(byte[] input)
    {
        var (path, host) = TwoLines(input);
        var request = new HttpRequestFeature { Path = path, Headers = { Host = host } };
        var (chain, prefixLength) = Selector.Value.Select(request);
        var rest = path[prefixLength..];
        EntityPath.Parse(rest.Split('/', StringSplitOptions.RemoveEmptyEntries));
        if (prefixLength > 0)
        {
            var named = path[..prefixLength].TrimStart('/');
            Require(named.Equals(chain!.Name, StringComparison.OrdinalIgnoreCase), "a path's start names its chain");
            Require(rest is "" or ['/', ..], "a chain's name is a whole segment");
        }
        else if (chain is not null)
        {
            var hasHost = chain.Config.Hosts.Any(name => host.StartsWith(name, StringComparison.OrdinalIgnoreCase));
            Require(hasHost, "a chain that the path does not name is the host's");
        }
    }

    private static void CheckHeader(byte[] input)
    {
        var value = Encoding.Latin1.GetString(input);
        var codings = AcceptEncoding.Preferred(value);
        Require(!codings.HasFlag(ContentCodings.Gzip) || Allows("gzip"), "gzip is sent only if it may be");
        Require(!codings.HasFlag(ContentCodings.Brotli) || Allows("br"), "Brotli is sent only if it may be");
        Require(
            !AcceptEncoding.Preferred($"{value},br;q=0").HasFlag(ContentCodings.Brotli),
            "a refused coding is not sent"
        );

        var balancer = IPAddress.Parse("10.0.0.1");
        var stranger = IPAddress.Parse("198.51.100.1");
        Trusted.FindClient(balancer, value);
        Require(
            Trusted.FindClient(balancer, $"{value},{stranger}").Equals(stranger),
            "a client cannot choose its address"
        );

        HeaderText.BearerToken(value);
        Require(HeaderText.Printable(value)?.Any(char.IsControl) != true, "what is passed on has no control character");

        bool Allows(string coding) => value.Contains(coding, StringComparison.OrdinalIgnoreCase) || value.Contains('*');
    }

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
