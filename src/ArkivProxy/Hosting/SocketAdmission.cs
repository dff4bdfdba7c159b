using ArkivProxy.Clients;
using ArkivProxy.Composition;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting;

/// <summary>Who a socket belongs to. Its handshake is judged again after a reload, so that a revoked key ends its sockets.</summary>
internal sealed class SocketAdmission
{
    private readonly HeaderDictionary _handshake;
    private readonly string? _pathKey;
    private readonly RemoteAddress _remoteAddress;
    private readonly string? _chain;
    private volatile Admitted _latest;

    /// <param name="proxy">The config that let <paramref name="client"/> in, which a reload may have replaced since.</param>
    public SocketAdmission(Connection connection, string? pathKey, ProxySnapshot proxy, string? chain, Client client)
    {
        _handshake = new HeaderDictionary(connection.Request.Headers.ToDictionary(StringComparer.OrdinalIgnoreCase));
        _pathKey = pathKey;
        _remoteAddress = connection.RemoteAddress;
        _chain = chain;
        _latest = new Admitted(proxy, client);
    }

    /// <summary>The client as it was last admitted.</summary>
    public Client Client => _latest.Client;

    /// <summary>The client under the config in force, or null if that no longer lets it in.</summary>
    public Client? Check(ProxySnapshot proxy)
    {
        var latest = _latest;
        if (latest.Proxy == proxy && !latest.Client.IsOutdated)
        {
            return latest.Client;
        }

        var client = proxy.Authenticator.Admit(_handshake, _pathKey, _remoteAddress);
        if (client is null || client.RefusalOn(_chain) is not null)
        {
            return null;
        }

        _latest = new Admitted(proxy, client);
        return client;
    }

    private sealed record Admitted(ProxySnapshot Proxy, Client Client);
}
