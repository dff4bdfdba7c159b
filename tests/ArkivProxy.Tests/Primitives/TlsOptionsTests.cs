using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace ArkivProxy.Tests.Primitives;

/// <summary>A <c>ca_file</c> may hold any authority of a node's chain.</summary>
public sealed class TlsOptionsTests : Scenario
{
    private static readonly DateTimeOffset Now = DateTimeOffset.UtcNow;

    private readonly X509Certificate2 _root = Authority("root", issuer: null);

    [Fact]
    public async Task The_issuing_authority_is_enough()
    {
        var issuing = Authority("issuing", _root);

        var proxy = await TrustingAsync(issuing, Server(issuing, IPAddress.Loopback, Now.AddDays(1)));

        await proxy.PoolIsAsync("a");
    }

    [Fact]
    public async Task Another_authority_of_the_same_name_is_not()
    {
        var impostor = Authority("issuing", _root);

        var proxy = await TrustingAsync(
            Authority("issuing", _root),
            Server(impostor, IPAddress.Loopback, Now.AddDays(1))
        );

        await proxy.GivesReasonAsync("a", "the TLS handshake failed");
    }

    [Fact]
    public async Task A_certificate_for_another_host_is_refused_and_named()
    {
        var issuing = Authority("issuing", _root);

        var proxy = await TrustingAsync(issuing, Server(issuing, IPAddress.Parse("127.0.0.2"), Now.AddDays(1)));

        await proxy.GivesReasonAsync("a", "its certificate is for another host name");
    }

    [Fact]
    public async Task An_expired_certificate_is_refused_and_named()
    {
        var issuing = Authority("issuing", _root);

        var proxy = await TrustingAsync(issuing, Server(issuing, IPAddress.Loopback, Now.AddDays(-1)));

        await proxy.GivesReasonAsync("a", "its certificate has expired");
    }

    private static X509Certificate2 Authority(string name, X509Certificate2? issuer) =>
        Issue(name, issuer, Now.AddDays(2), new X509BasicConstraintsExtension(true, false, 0, critical: true));

    private static X509Certificate2 Server(X509Certificate2 issuer, IPAddress address, DateTimeOffset expiry)
    {
        var names = new SubjectAlternativeNameBuilder();
        names.AddIpAddress(address);
        return Issue("node", issuer, expiry, names.Build());
    }

    private static X509Certificate2 Issue(
        string name,
        X509Certificate2? issuer,
        DateTimeOffset expiry,
        X509Extension extension
    )
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest($"CN={name}", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(extension);
        var start = Now.AddDays(-2);
        if (issuer is null)
        {
            return request.CreateSelfSigned(start, expiry);
        }

        return request.Create(issuer, start, expiry, serialNumber: [1]).CopyWithPrivateKey(key);
    }

    private async Task<TestProxy> TrustingAsync(X509Certificate2 authority, X509Certificate2 server)
    {
        var file = Own(new Scratch()).Write("ca.crt", authority.ExportCertificatePem());
        var secure = Own(await SimulatedFleet.StartAsync(1, prepare: node => node.Certificate = server));
        return await StartAsync(
            setup => setup.Toml(secure.Nodes, $"backends.a.ca_file = '{file}'", Settings.PatientBackends),
            untilReady: false
        );
    }
}
