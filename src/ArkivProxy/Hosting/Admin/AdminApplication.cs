using System.Globalization;
using System.Security.Cryptography;
using System.Text;
using ArkivProxy.Clients;
using ArkivProxy.Hosting.Status;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Routing;

namespace ArkivProxy.Hosting.Admin;

/// <summary>The admin port. Nothing is read or routed before the token is checked.</summary>
internal sealed class AdminApplication : IHttpApplication<Connection>
{
    public static readonly AdminRoute[] Routes =
    [
        new AdminRoute("GET", "/status", (app, request) => app.ShowStatusAsync(request)),
        new AdminRoute("GET", "/keys", (app, request) => app._keys.ListAsync(request)),
        new AdminRoute("POST", "/keys", (app, request) => app._keys.CreateAsync(request)),
        new AdminRoute("GET", "/keys/{alias}", (app, request) => app._keys.ShowAsync(request)),
        new AdminRoute("PATCH", "/keys/{alias}", (app, request) => app._keys.ChangeAsync(request)),
        new AdminRoute("DELETE", "/keys/{alias}", (app, request) => app._keys.RevokeAsync(request)),
        new AdminRoute("GET", "/backup", (app, request) => app._backups.BackUpAsync(request)),
        new AdminRoute("POST", "/restore", (app, request) => app._backups.RestoreAsync(request)),
        new AdminRoute("GET", "/backends", (app, request) => app._fleet.ListAsync(request)),
        new AdminRoute("PUT", "/backends/{name}/drain", (app, request) => app._fleet.DrainAsync(request)),
        new AdminRoute("DELETE", "/backends/{name}/drain", (app, request) => app._fleet.UndrainAsync(request)),
        new AdminRoute("DELETE", "/cache", (app, request) => app._fleet.ClearCacheAsync(request)),
    ];

    private readonly ProxyHost _host;
    private readonly KeyRoutes _keys;
    private readonly BackupRoutes _backups;
    private readonly FleetRoutes _fleet;
    private readonly StatusReport _status;
    private readonly RequestDelegate _route;

    public AdminApplication(ProxyHost host)
    {
        _host = host;
        _keys = new KeyRoutes(host.State, host.Services.Clock);
        _backups = new BackupRoutes(host.State.Store);
        _fleet = new FleetRoutes(host.State);
        _status = host.Status;
        _route = Routing.Build(nameof(AdminApplication), Map);
    }

    public Connection CreateContext(IFeatureCollection contextFeatures) => Connection.Of(contextFeatures);

    public void DisposeContext(Connection context, Exception? exception) { }

    public async Task ProcessRequestAsync(Connection context)
    {
        await Offload.ToThreadPool();
        var http = new DefaultHttpContext(context.Features);
        http.Response.Headers.CacheControl = "no-store";
        http.Response.Headers.XContentTypeOptions = "nosniff";

        var request = new AdminRequest(http, _host.Services);
        try
        {
            await ServeAsync(http);
        }
        catch (AdminException refusal)
        {
            await request.RefuseAsync(refusal.Status, refusal.Message, refusal.Field);
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            http.Abort();
            return;
        }
        catch (Exception bug)
        {
            _host.Services.Log.Bug(bug, "the admin API");
            http.Abort();
            return;
        }

        var status = http.Response.StatusCode.ToString(CultureInfo.InvariantCulture);
        _host.State.ServiceMetrics.AdminResponses.WithLabels(status).Inc();
    }

    private static byte[] HashOf(string token) => SHA256.HashData(Encoding.UTF8.GetBytes(token));

    private async Task ServeAsync(HttpContext http)
    {
        if (!HasToken(http.Request))
        {
            http.Response.Headers.WWWAuthenticate = "Bearer";
            throw new AdminException(
                StatusCodes.Status401Unauthorized,
                "send the admin token as Authorization: Bearer"
            );
        }

        await _route(http);

        // Routing gives its own two refusals no body.
        if (http.Response.ContentType is null)
        {
            throw new AdminException(http.Response.StatusCode, "the admin API has no route of this method and path");
        }
    }

    /// <summary>Hashes are compared, in constant time, so that not even the token's length shows.</summary>
    private bool HasToken(HttpRequest request)
    {
        // A reload changes the token, and one that removes [admin] shuts everyone out.
        if (_host.State.Current.Config.Admin is not { } admin)
        {
            return false;
        }

        var given = HeaderText.BearerToken(request.Headers.Authorization);
        return given is not null && CryptographicOperations.FixedTimeEquals(HashOf(given), HashOf(admin.Token));
    }

    private void Map(IEndpointRouteBuilder builder)
    {
        foreach (var route in Routes)
        {
            RequestDelegate handler = http => route.Serve(this, new AdminRequest(http, _host.Services));
            builder.MapMethods(route.Path, [route.Method], handler);
        }
    }

    private Task ShowStatusAsync(AdminRequest request) =>
        request.AnswerAsync(_status.Describe(), StatusJson.Default.ProxyStatus);
}
