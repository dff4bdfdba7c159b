using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Net.WebSockets;
using System.Security.Cryptography.X509Certificates;
using ArkivProxy.Configuration;

namespace ArkivProxy.Upstream;

/// <summary>How every outgoing HTTP connection is set up.</summary>
internal static class NodeHttp
{
    public static SocketsHttpHandler CreateHandler(TlsConfig? tls) => new()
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
        SslOptions = SslOptions(tls),
    };

    public static SslClientAuthenticationOptions SslOptions(TlsConfig? tls)
    {
        var options = new SslClientAuthenticationOptions();
        if (tls?.Authorities is { } authorities)
        {
            options.CertificateChainPolicy = new() { TrustMode = X509ChainTrustMode.CustomRootTrust, RevocationMode = X509RevocationMode.NoCheck };
            options.CertificateChainPolicy.CustomTrustStore.ImportFromPem(authorities);
        }

        if (tls?.ClientCertificate is { } certificate)
        {
            var chain = new X509Certificate2Collection();
            chain.ImportFromPem(certificate);
            options.ClientCertificateContext = SslStreamCertificateContext.Create(X509Certificate2.CreateFromPem(certificate, tls.ClientKey), chain, offline: true);
        }

        return options;
    }

    public static bool IsNetworkFailure(Exception error) =>
        error is HttpRequestException or IOException or OperationCanceledException or InvalidDataException or WebSocketException or ObjectDisposedException;

    /// <summary>The cause in words of our own, as an exception's text may name the host.</summary>
    public static string Describe(Exception error) => error switch
    {
        OperationCanceledException => "no answer in time",
        HttpRequestException { HttpRequestError: HttpRequestError.SecureConnectionError } => "the TLS handshake failed",
        HttpRequestException { HttpRequestError: HttpRequestError.NameResolutionError } => "its host name does not resolve",
        InvalidDataException => "its gzip is corrupt",
        _ when error.GetBaseException() is SocketException { SocketErrorCode: SocketError.ConnectionRefused } => "connection refused",
        _ when error.GetBaseException() is SocketException socket => $"connection failed ({socket.SocketErrorCode})",
        _ => "the connection broke",
    };
}
