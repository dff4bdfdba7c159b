using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Routing;
using Prometheus;

namespace ArkivProxy.Hosting.Status;

/// <summary>The metrics port: the status page, its data, and, as in proxyd, the metrics on any other path.</summary>
internal sealed class StatusApplication : IHttpApplication<Connection>
{
    private const string ContentSecurityPolicy =
        "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; connect-src 'self'; img-src data:";

    private readonly ProxyHost _host;
    private readonly StatusReport _status;
    private readonly ChainGauges _chainGauges;
    private readonly byte[] _page = ReadPage();
    private readonly RequestDelegate _routes;

    public StatusApplication(ProxyHost host)
    {
        _host = host;
        _status = host.Status;
        _chainGauges = new ChainGauges(host.State, host.Services.Registry);
        ProcessGauges.Register(host.State, host.Services);
        _routes = Routing.Build(nameof(StatusApplication), Map);
    }

    public Connection CreateContext(IFeatureCollection contextFeatures) => Connection.Of(contextFeatures);

    public void DisposeContext(Connection context, Exception? exception) { }

    public async Task ProcessRequestAsync(Connection context)
    {
        await Offload.ToThreadPool();
        var headers = context.Response.Headers;
        headers.CacheControl = "no-store";
        headers.XContentTypeOptions = "nosniff";
        headers.ContentSecurityPolicy = ContentSecurityPolicy;
        await _routes(new DefaultHttpContext(context.Features));
    }

    private static byte[] ReadPage()
    {
        using var resource = typeof(StatusApplication).Assembly.GetManifestResourceStream("status.html")!;
        var page = new byte[resource.Length];
        resource.ReadExactly(page);
        return page;
    }

    private static async Task WriteAsync(HttpContext context, string contentType, byte[] body)
    {
        context.Response.ContentType = contentType;
        context.Response.ContentLength = body.Length;
        await context.Response.Body.WriteAsync(body);
    }

    private void Map(IEndpointRouteBuilder routes)
    {
        routes.Map("/status", context => WriteAsync(context, "text/html; charset=utf-8", _page));
        routes.Map("/status.json", context => WriteAsync(context, "application/json", _status.Write()));

        var scrape = routes
            .CreateApplicationBuilder()
            .Use(AroundScrapeAsync)
            .UseMetricServer(ConfigureScrape, url: null);
        routes.Map("/{**path}", scrape.Build());
    }

    private void ConfigureScrape(MetricServerMiddleware.Settings settings)
    {
        settings.Registry = _host.Services.Registry.Collectors;

        // OpenMetrics ends with a mark, after which the summaries could not follow.
        settings.EnableOpenMetrics = false;
    }

    private async Task AroundScrapeAsync(HttpContext context, RequestDelegate scrape)
    {
        _chainGauges.FollowConfig();

        // The library serves nothing but its own root.
        context.Request.Path = "/";
        await scrape(context);
        await context.Response.WriteAsync(_host.Services.Registry.WriteSummaries(_host.Services.Clock.Now));
    }
}
