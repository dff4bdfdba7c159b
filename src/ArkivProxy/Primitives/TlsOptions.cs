using System.Net.Security;
using System.Security.Cryptography.X509Certificates;

namespace ArkivProxy.Primitives;

/// <summary>Turns PEM text into the settings of a TLS connection.</summary>
internal static class TlsOptions
{
    public static SslClientAuthenticationOptions ForClient(TlsConfig? tls)
    {
        var options = new SslClientAuthenticationOptions();
        if (tls?.Authorities is { } authorities)
        {
            options.CertificateChainPolicy = new()
            {
                TrustMode = X509ChainTrustMode.CustomRootTrust,
                RevocationMode = X509RevocationMode.NoCheck,
            };
            options.CertificateChainPolicy.CustomTrustStore.ImportFromPem(authorities);
        }

        if (tls?.ClientCertificate is { } certificate)
        {
            var chain = new X509Certificate2Collection();
            chain.ImportFromPem(certificate);
            options.ClientCertificateContext = SslStreamCertificateContext.Create(
                X509Certificate2.CreateFromPem(certificate, tls.ClientKey),
                chain,
                offline: true
            );
        }

        return options;
    }
}
