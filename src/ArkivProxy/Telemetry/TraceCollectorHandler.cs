using ArkivProxy.Primitives;

namespace ArkivProxy.Telemetry;

/// <summary>Watches the exporter's requests, and names a collector that takes no spans. The exporter itself drops them silently.</summary>
internal sealed class TraceCollectorHandler(FaultBoard faults) : DelegatingHandler(new SocketsHttpHandler())
{
    private const string Subject = "the trace collector";
    private const string GrpcStatus = "grpc-status";
    private const string GrpcOk = "0";

    protected override HttpResponseMessage Send(HttpRequestMessage request, CancellationToken cancellationToken)
    {
        try
        {
            return Judge(base.Send(request, cancellationToken));
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            Raise(NetworkErrors.Describe(error));
            throw;
        }
    }

    protected override async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request,
        CancellationToken cancellationToken
    )
    {
        try
        {
            var response = await base.SendAsync(request, cancellationToken);

            // gRPC may give its status after the body.
            await response.Content.LoadIntoBufferAsync(cancellationToken);
            return Judge(response);
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            Raise(NetworkErrors.Describe(error));
            throw;
        }
    }

    private static string GrpcStatusOf(HttpResponseMessage response)
    {
        var header = response
            .Headers.Concat(response.TrailingHeaders)
            .FirstOrDefault(header => header.Key == GrpcStatus);
        return header.Value?.FirstOrDefault() ?? GrpcOk;
    }

    private HttpResponseMessage Judge(HttpResponseMessage response)
    {
        if (!response.IsSuccessStatusCode)
        {
            Raise($"HTTP {(int)response.StatusCode}");
        }
        else if (byte.TryParse(GrpcStatusOf(response), out var status) && status != 0)
        {
            Raise($"gRPC status {status}");
        }
        else
        {
            faults.Clear(Subject);
        }

        return response;
    }

    private void Raise(string cause) => faults.Raise(Subject, $"it takes no spans ({cause}); check [tracing]");
}
