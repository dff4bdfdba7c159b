using System.IO.Pipelines;
using System.Net;
using System.Text;
using ArkivProxy.Clients;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Hosting.Server.Abstractions;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace ArkivProxy.Hosting;

/// <summary>
/// One client's HTTP/1 connection, or one stream of an HTTP/2 connection. Kestrel keeps the same feature objects for all
/// requests of either, and reuses a stream only within its connection, so they are looked up once.
/// </summary>
internal sealed class Connection(IFeatureCollection features)
{
    private readonly IHttpResponseBodyFeature _responseBody = features.GetRequiredFeature<IHttpResponseBodyFeature>();
    private readonly IRequestBodyPipeFeature _requestBody = features.GetRequiredFeature<IRequestBodyPipeFeature>();

    public IFeatureCollection Features => features;

    public IHttpRequestFeature Request { get; } = features.GetRequiredFeature<IHttpRequestFeature>();

    public IHttpResponseFeature Response { get; } = features.GetRequiredFeature<IHttpResponseFeature>();

    public IHttpRequestLifetimeFeature Abort { get; } = features.GetRequiredFeature<IHttpRequestLifetimeFeature>();

    public RemoteAddress RemoteAddress { get; } =
        new(features.GetRequiredFeature<IHttpConnectionFeature>().RemoteIpAddress ?? IPAddress.None);

    /// <summary>Of the whole connection.</summary>
    public WorkMeter Work { get; } = features.GetRequiredFeature<WorkMeter>();

    public PipeReader Reader => _requestBody.Reader;

    public PipeWriter Writer => _responseBody.Writer;

    /// <summary>The connection of a request whose headers have just come.</summary>
    public static Connection Of(IFeatureCollection features)
    {
        var container = (IHostContextContainer<Connection>)features;
        if (container.HostContext is null)
        {
            features.Get<FirstRequest>()?.Timer.Dispose();
            container.HostContext = new Connection(features);
        }

        return container.HostContext;
    }

    public Task StartResponseAsync() => _responseBody.StartAsync();

    /// <summary>HTTP/2 has no such header. Its connections are told to go when the listener stops.</summary>
    public void CloseAfterResponse()
    {
        if (!HttpProtocol.IsHttp2(Request.Protocol))
        {
            Response.Headers.Connection = "close";
        }
    }

    public async Task WriteAsync(int status, string contentType, ReadOnlyMemory<byte> body)
    {
        Response.StatusCode = status;
        Response.Headers.ContentType = contentType;
        Response.Headers.ContentLength = body.Length;
        await Writer.WriteAsync(body);
    }

    public Task WriteJsonAsync(int status, ReadOnlyMemory<byte> json) => WriteAsync(status, ContentTypes.Json, json);

    public Task WriteTextAsync(int status, string text) =>
        WriteAsync(status, ContentTypes.Text, Encoding.UTF8.GetBytes(text));

    public Task WriteStatusAsync(int status)
    {
        Response.StatusCode = status;
        return Task.CompletedTask;
    }
}
