using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting;

/// <summary>Answers a request that names none of the chains. It does not list them, as the client has shown no key.</summary>
internal static class UnknownChainEndpoint
{
    private static readonly byte[] Body =
        """{"jsonrpc":"2.0","id":null,"error":{"code":-32600,"message":"no such chain: start the path with a chain's name, or use the chain's own host name"}}"""u8.ToArray();

    public static Task ServeAsync(Connection connection, ProxyMetrics metrics)
    {
        metrics.ResponseCodes.Add(new LabelSet(Label.Status(StatusCodes.Status404NotFound)));
        return connection.WriteJsonAsync(StatusCodes.Status404NotFound, Body);
    }
}
