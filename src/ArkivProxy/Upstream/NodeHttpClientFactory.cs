using ArkivProxy.Configuration;
using Yarp.ReverseProxy.Forwarder;

namespace ArkivProxy.Upstream;

/// <summary>Makes each cluster's HTTP client, and keeps it through a reload unless its TLS settings change.</summary>
internal sealed class NodeHttpClientFactory : IForwarderHttpClientFactory
{
    private const string TlsKey = "tls";

    /// <summary>Cluster metadata that changes exactly when the cluster needs a new client.</summary>
    public static Dictionary<string, string> Describe(IEnumerable<BackendConfig> backends)
    {
        var settings = backends.Where(backend => backend.Tls is not null).Select(backend => backend.Tls!.GetHashCode());
        return new Dictionary<string, string> { [TlsKey] = string.Join(',', settings) };
    }

    public HttpMessageInvoker CreateClient(ForwarderHttpClientContext context)
    {
        if (context.OldClient is { } old && context.OldMetadata?[TlsKey] == context.NewMetadata![TlsKey])
        {
            return old;
        }

        return new HttpMessageInvoker(new NodeHandler());
    }
}
