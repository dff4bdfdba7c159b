using System.Net.Security;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace ArkivProxy.Hosting.Transport;

/// <summary>The certificate of the RPC and socket ports. A renewed one serves the next handshake; open connections go on.</summary>
internal sealed class ServerCertificate(ServerTlsConfig first)
{
    private static readonly TimeSpan HandshakeTime = TimeSpan.FromSeconds(10);

    private ServerTlsConfig _config = first;
    private volatile SslStreamCertificateContext _context = Load(first);

    public TlsHandshakeCallbackOptions Handshake =>
        new() { OnConnection = ChooseOptions, HandshakeTimeout = HandshakeTime };

    public void Renew(ServerTlsConfig config)
    {
        if (config != _config)
        {
            _context = Load(config);
            _config = config;
        }
    }

    private static SslStreamCertificateContext Load(ServerTlsConfig config) =>
        TlsOptions.LoadCertificate(config.Chain, config.Key);

    /// <summary>Kestrel adds the protocols to offer, so each connection gets options of its own.</summary>
    private ValueTask<SslServerAuthenticationOptions> ChooseOptions(TlsHandshakeCallbackContext handshake) =>
        ValueTask.FromResult(new SslServerAuthenticationOptions { ServerCertificateContext = _context });
}
