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
            options.CertificateChainPolicy = TrustingOnly(authorities);
        }

        if (tls?.ClientCertificate is { } certificate)
        {
            options.ClientCertificateContext = LoadCertificate(certificate, tls.ClientKey);
        }

        return options;
    }

    /// <param name="chainPem">A certificate, followed by the intermediate ones that are sent with it.</param>
    public static SslStreamCertificateContext LoadCertificate(string chainPem, string? keyPem)
    {
        var chain = new X509Certificate2Collection();
        chain.ImportFromPem(chainPem);
        var certificate = X509Certificate2.CreateFromPem(chainPem, keyPem);
        return SslStreamCertificateContext.Create(certificate, chain, offline: true);
    }

    private static X509ChainPolicy TrustingOnly(string authoritiesPem)
    {
        var policy = new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            RevocationMode = X509RevocationMode.NoCheck,
        };
        policy.CustomTrustStore.ImportFromPem(authoritiesPem);
        return policy;
    }
}
