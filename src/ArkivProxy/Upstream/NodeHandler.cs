using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>
/// The handler behind a cluster's invoker. YARP has one client for a cluster, whereas TLS settings belong to a backend,
/// so this keeps a pool of connections for each setting and each <see cref="ConnectionKind"/>.
/// </summary>
internal sealed class NodeHandler : HttpMessageHandler
{
    private static readonly TlsConfig SystemRoots = new(null, null, null);

    private static readonly IPNetwork[] NearbyNetworks =
    [
        IPNetwork.Parse("127.0.0.0/8"),
        IPNetwork.Parse("10.0.0.0/8"),
        IPNetwork.Parse("172.16.0.0/12"),
        IPNetwork.Parse("192.168.0.0/16"),
        IPNetwork.Parse("100.64.0.0/10"),
        IPNetwork.Parse("::1/128"),
        IPNetwork.Parse("fc00::/7"),
        IPNetwork.Parse("fe80::/10"),
    ];

    private readonly ConcurrentDictionary<TlsConfig, Lazy<HttpMessageInvoker>[]> _invokers = new(
        ReferenceEqualityComparer.Instance
    );

    protected override Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request,
        CancellationToken cancellationToken
    )
    {
        var message = (NodeHttpRequest)request;
        var invokers = _invokers.GetOrAdd(message.Backend.Config.Tls ?? SystemRoots, CreateInvokers);
        return invokers[(int)message.Connection].Value.SendAsync(request, cancellationToken);
    }

    protected override void Dispose(bool disposing)
    {
        foreach (var invoker in _invokers.Values.SelectMany(kinds => kinds).Where(invoker => invoker.IsValueCreated))
        {
            invoker.Value.Dispose();
        }

        base.Dispose(disposing);
    }

    private static Lazy<HttpMessageInvoker>[] CreateInvokers(TlsConfig tls) =>
        [.. Enum.GetValues<ConnectionKind>().Select(kind => new Lazy<HttpMessageInvoker>(() => Create(tls, kind)))];

    private static HttpMessageInvoker Create(TlsConfig tls, ConnectionKind kind)
    {
        var handler = NodeHttp.CreateHandler(tls);
        handler.AllowAutoRedirect = kind == ConnectionKind.Probe;
        if (kind == ConnectionKind.Pooled)
        {
            handler.ConnectCallback = ConnectAsync;
        }
        else
        {
            handler.PooledConnectionLifetime = TimeSpan.Zero;
        }

        return new HttpMessageInvoker(handler);
    }

    /// <summary>Connects as the handler would, and notes where the backend's name has led.</summary>
    private static async ValueTask<Stream> ConnectAsync(SocketsHttpConnectionContext context, CancellationToken cancel)
    {
        var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        try
        {
            await socket.ConnectAsync(context.DnsEndPoint, cancel);
            var backend = ((NodeHttpRequest)context.InitialRequestMessage).Backend;
            backend.IsNearby = IsNearby(((IPEndPoint)socket.RemoteEndPoint!).Address);
            return new NetworkStream(socket, ownsSocket: true);
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }

    private static bool IsNearby(IPAddress address)
    {
        var plain = address.IsIPv4MappedToIPv6 ? address.MapToIPv4() : address;
        return Array.Exists(NearbyNetworks, network => network.Contains(plain));
    }
}
