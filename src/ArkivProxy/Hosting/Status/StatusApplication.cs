using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Http.Features;

namespace ArkivProxy.Hosting.Status;

/// <summary>The metrics port: the status page, its data, and on any other path the metrics.</summary>
internal sealed class StatusApplication : IHttpApplication<Connection>
{
    private readonly ProxyHost _host;
    private readonly StatusReport _status;
    private readonly byte[] _page;

    public StatusApplication(ProxyHost host)
    {
        (_host, _status) = (host, new(host));
        StateMetrics.Register(host.Services.Registry, host.State, host.Services);
        using var page = typeof(StatusApplication).Assembly.GetManifestResourceStream("status.html")!;
        page.ReadExactly(_page = new byte[page.Length]);
    }

    public Connection CreateContext(IFeatureCollection contextFeatures) => Connection.Of(contextFeatures);

    public void DisposeContext(Connection context, Exception? exception) { }

    public async Task ProcessRequestAsync(Connection context)
    {
        await Offload.ToThreadPool();
        var headers = context.Response.Headers;
        (headers.CacheControl, headers.XContentTypeOptions) = ("no-store", "nosniff");
        headers.ContentSecurityPolicy =
            "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; connect-src 'self'; img-src data:";
        await (
            context.Request.Path switch
            {
                "/status" => context.WriteAsync(200, "text/html; charset=utf-8", _page),
                "/status.json" => context.WriteAsync(200, "application/json", _status.Write()),
                _ => context.WriteAsync(
                    200,
                    "text/plain; version=0.0.4; charset=utf-8",
                    await _host.Services.Registry.ScrapeAsync(_host.Services.Clock.Now)
                ),
            }
        );
    }
}
