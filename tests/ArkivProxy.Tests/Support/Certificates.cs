using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace ArkivProxy.Tests.Support;

internal static class Certificates
{
    /// <summary>A self-signed certificate for 127.0.0.1, and its two PEM files.</summary>
    public static (X509Certificate2 Certificate, string CertificateFile, string KeyFile) Create(
        Scratch scratch,
        string name
    )
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var (request, names) = (
            new CertificateRequest($"CN={name}", key, HashAlgorithmName.SHA256),
            new SubjectAlternativeNameBuilder()
        );
        names.AddIpAddress(IPAddress.Loopback);
        request.CertificateExtensions.Add(names.Build());
        var certificate = request.CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
        return (
            certificate,
            scratch.Write($"{name}.crt", certificate.ExportCertificatePem()),
            scratch.Write($"{name}.key", key.ExportPkcs8PrivateKeyPem())
        );
    }
}
