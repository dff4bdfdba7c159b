using System.Net;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>How every outgoing HTTP connection is set up.</summary>
internal static class NodeHttp
{
    /// <summary>Some providers' firewalls refuse a request without one.</summary>
    public const string UserAgent = "arkiv-proxy";

    public static SocketsHttpHandler CreateHandler(TlsConfig? tls) =>
        new()
        {
            UseProxy = false,
            UseCookies = false,
            AllowAutoRedirect = false,
            AutomaticDecompression = DecompressionMethods.None,
            ActivityHeadersPropagator = null,
            ConnectTimeout = TimeSpan.FromSeconds(10),

            // Below go-ethereum's 120 s, so that the node never closes a connection as a call is written to it.
            PooledConnectionIdleTimeout = TimeSpan.FromSeconds(50),

            // A busy connection would otherwise never see a change in DNS.
            PooledConnectionLifetime = TimeSpan.FromMinutes(5),
            SslOptions = TlsOptions.ForClient(tls),
        };
}
