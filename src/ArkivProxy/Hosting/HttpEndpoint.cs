using ArkivProxy.Calls;
using ArkivProxy.Composition;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting;

/// <summary>JSON-RPC over HTTP: reads the body, runs the pipeline, writes the answer.</summary>
internal static class HttpEndpoint
{
    public static async Task ServeAsync(
        Connection connection,
        ProxySnapshot proxy,
        ChainSnapshot chain,
        string? pathKey
    )
    {
        var services = chain.Services;
        var client = proxy.Authenticator.Admit(connection.Request.Headers, pathKey, connection.RemoteAddress);
        if (client is null)
        {
            RefuseKey(connection, chain);
            return;
        }

        var (body, refusal) = await RequestBody.ReadAsync(connection, services, client);
        using var exchange = new Exchange(services, client, Label.Http) { Abort = connection.Abort };
        exchange.Refusal = refusal ?? UploadBuffers.HandOver(body, exchange);
        connection.Work.AddParsed(body.Length);
        await chain.Pipeline.RunAsync(exchange, body.Body);

        var length = AnswerMemory.ReserveOrRefuse(exchange);
        exchange.SettleBill();
        SetStatusAndHeaders(connection, exchange);
        Count(exchange, connection.Response.StatusCode, length);
        await ResponseBody.WriteAsync(connection, exchange, length);
    }

    /// <summary>Answers a request whose key is missing or unknown.</summary>
    public static void RefuseKey(Connection connection, ChainSnapshot chain)
    {
        connection.Response.StatusCode = StatusCodes.Status401Unauthorized;
        chain.Services.Metrics.ResponseCodes.Add(new(Label.Status(StatusCodes.Status401Unauthorized)));
    }

    private static void SetStatusAndHeaders(Connection connection, Exchange exchange)
    {
        var headers = connection.Response.Headers;
        connection.Response.StatusCode = ResponseWriter.StatusOf(exchange);
        headers.ContentType = ContentTypes.Json;
        ResponseHeaders.AddLimits(headers, exchange);
        if (exchange.Refusal is null)
        {
            ResponseHeaders.AddSources(headers, exchange);
        }
    }

    private static void Count(Exchange exchange, int status, long length)
    {
        var metrics = exchange.Services.Metrics;
        metrics.ResponseCodes.Add(new(Label.Status(status)));
        metrics.ResponseSizes.Observe(new(exchange.Client.Auth), length);
        metrics.RequestDuration.Observe(default, exchange.Services.Clock.Now - exchange.Start);
    }
}
