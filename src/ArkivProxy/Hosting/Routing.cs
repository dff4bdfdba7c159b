using System.Diagnostics;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;

namespace ArkivProxy.Hosting;

/// <summary>ASP.NET Core's routing without its host, for the ports that are no hot path.</summary>
internal static class Routing
{
    public static RequestDelegate Build(string name, Action<IEndpointRouteBuilder> map)
    {
        var services = new ServiceCollection().AddLogging().AddMetrics().AddRoutingCore();
        services.AddSingleton(new DiagnosticListener(name));
        return new ApplicationBuilder(services.BuildServiceProvider()).UseRouting().UseEndpoints(map).Build();
    }
}
