using System.Collections.Concurrent;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using Yarp.ReverseProxy.Forwarder;

namespace ArkivProxy.Upstream;

/// <summary>Makes each cluster's HTTP client. YARP has one for a cluster, whereas TLS settings belong to a backend.</summary>
internal sealed class NodeHttpClientFactory : IForwarderHttpClientFactory
{
    /// <summary>Set on a request to a backend that has TLS settings of its own.</summary>
    public static readonly HttpRequestOptionsKey<TlsConfig> TlsOption = new("tls");

    private const string TlsKey = "tls";

    /// <summary>Cluster metadata that changes exactly when the cluster needs a new client.</summary>
    public static Dictionary<string, string> Describe(GroupConfig group, ChainConfig config) =>
        new()
        {
            [TlsKey] = string.Join(
                ',',
                config
                    .Backends.Where(backend => backend.Tls is not null && group.Backends.Contains(backend.Name))
                    .Select(backend => backend.Tls!.GetHashCode())
            ),
        };

    public HttpMessageInvoker CreateClient(ForwarderHttpClientContext context)
    {
        var tls = context.NewMetadata![TlsKey];
        return context.OldClient is { } old && context.OldMetadata?[TlsKey] == tls
            ? old
            : new(tls.Length == 0 ? NodeHttp.CreateHandler(null) : new PerBackendTls());
    }

    private sealed class PerBackendTls : HttpMessageHandler
    {
        private static readonly TlsConfig SystemRoots = new(null, null, null);

        private readonly ConcurrentDictionary<TlsConfig, HttpMessageInvoker> _clients = new(
            ReferenceEqualityComparer.Instance
        );

        protected override Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request,
            CancellationToken cancellationToken
        ) =>
            _clients
                .GetOrAdd(request.Options.TryGetValue(TlsOption, out var tls) ? tls : SystemRoots, static tls =>
                    new(NodeHttp.CreateHandler(tls))
                )
                .SendAsync(request, cancellationToken);

        protected override void Dispose(bool disposing)
        {
            foreach (var client in _clients.Values)
            {
                client.Dispose();
            }

            base.Dispose(disposing);
        }
    }
}
