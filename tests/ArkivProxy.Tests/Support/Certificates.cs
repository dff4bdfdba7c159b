using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace ArkivProxy.Tests.Support;

/// <summary>Makes certificates for tests of TLS.</summary>
internal static class Certificates
{
    /// <summary>A self-signed certificate for 127.0.0.1, and its two PEM files.</summary>
    public static (X509Certificate2 Certificate, string CertificateFile, string KeyFile) Create(
        Scratch scratch,
        string name
    )
    {
        var names = new SubjectAlternativeNameBuilder();
        names.AddIpAddress(IPAddress.Loopback);

        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest($"CN={name}", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(names.Build());

        var now = DateTimeOffset.UtcNow;
        var certificate = request.CreateSelfSigned(now.AddDays(-1), now.AddDays(1));
        var certificateFile = scratch.Write($"{name}.crt", certificate.ExportCertificatePem());
        var keyFile = scratch.Write($"{name}.key", key.ExportPkcs8PrivateKeyPem());
        return (certificate, certificateFile, keyFile);
    }
}
