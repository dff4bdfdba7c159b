using ArkivProxy.Calls;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;

namespace ArkivProxy.Composition;

/// <summary>One chain's part of a config, wired to that chain's state. A request takes the current one.</summary>
internal sealed class ChainSnapshot(ChainConfig config, ChainState state, CallServices services, Pipeline pipeline)
{
    /// <summary>Null in a file without <c>[chains]</c>.</summary>
    public string? Name => config.Name;

    public ChainConfig Config => config;

    public ChainState State => state;

    public CallServices Services => services;

    public Pipeline Pipeline => pipeline;

    /// <summary>The longest that a request may take, if it calls the method with the longest timeout.</summary>
    public TimeSpan MaxRequestTime =>
        config.MethodTimeouts.Select(timeout => timeout.ForRequest).Append(services.Server.Timeout).Max();

    public Router Router => services.Router;

    /// <summary>The groups that may be asked for entities, the gateway's first.</summary>
    public Group[] EntityGroups { get; } = FindEntityGroups(config, services.Router);

    private static Group[] FindEntityGroups(ChainConfig config, Router router)
    {
        var routes = MethodTable
            .ByName.Values.Where(method => method.Kind == MethodKind.Entity)
            .OrderBy(method => method.Name != "arkiv_query")
            .Select(method => router[method.Name]);
        var groups = routes.SelectMany(route => route.Groups.Concat(route.SocketGroups));
        if (config.Gateway is not null)
        {
            groups = groups.Append(router.MainGroup);
        }

        return [.. groups.Distinct()];
    }
}
