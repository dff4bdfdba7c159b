using System.Net.Security;
using System.Security.Authentication;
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
            var policy = TrustingOnly(authorities);
            options.CertificateChainPolicy = policy;
            options.RemoteCertificateValidationCallback = (_, _, chain, errors) =>
                Validate(chain, errors, policy.CustomTrustStore);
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

    /// <summary>As in Go, an authority need not be a root: the chain must be sound only as far as a trusted one.</summary>
    /// <exception cref="AuthenticationException">Names what is wrong, which a plain false would hide.</exception>
    private static bool Validate(X509Chain? chain, SslPolicyErrors errors, X509Certificate2Collection authorities)
    {
        if (errors == SslPolicyErrors.None)
        {
            return true;
        }

        if (errors != SslPolicyErrors.RemoteCertificateChainErrors || chain is null)
        {
            throw new AuthenticationException(errors.ToString());
        }

        const X509ChainStatusFlags LacksRoot = X509ChainStatusFlags.PartialChain | X509ChainStatusFlags.UntrustedRoot;
        foreach (var element in chain.ChainElements)
        {
            var problems = element.ChainElementStatus.Aggregate(X509ChainStatusFlags.NoError, (all, one) =>
                all | one.Status
            );
            if ((problems & ~LacksRoot) != X509ChainStatusFlags.NoError)
            {
                throw new AuthenticationException(problems.ToString());
            }

            if (
                authorities.Any(authority =>
                    authority.RawDataMemory.Span.SequenceEqual(element.Certificate.RawDataMemory.Span)
                )
            )
            {
                return true;
            }
        }

        throw new AuthenticationException(nameof(X509ChainStatusFlags.UntrustedRoot));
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
