using ArkivProxy.Caching;
using ArkivProxy.Clients.State;
using ArkivProxy.Composition;
using ArkivProxy.Configuration;
using ArkivProxy.Upstream;

namespace ArkivProxy.Hosting.Admin;

/// <summary>The routes that drain backends and empty the cache.</summary>
internal sealed class FleetRoutes(ProxyState state)
{
    private StateStore Store => state.Store;

    public async Task ListAsync(AdminRequest request)
    {
        await Store.SyncAsync();
        var backends = state.Current.Backends().Select(entry => ViewOf(entry.Key, entry.Value)).ToList();
        await request.AnswerAsync(backends, AdminJson.Default.ListBackendView);
    }

    public async Task DrainAsync(AdminRequest request)
    {
        var name = request.Name;
        var backend = state.Current.Backends().GetValueOrDefault(name) ?? throw NoSuchBackend();
        await SetDrainedAsync(name, isDrained: true);
        request.LogChange("drained the backend", name);

        await backend.WaitUntilIdleAsync(request.Aborted);
        await request.AnswerAsync(ViewOf(name, backend), AdminJson.Default.BackendView);
    }

    /// <summary>A backend that has left the config may be named too, lest it come back drained.</summary>
    public async Task UndrainAsync(AdminRequest request)
    {
        var name = request.Name;
        var backend = state.Current.Backends().GetValueOrDefault(name);
        if (backend is null && !Store.IsDrained(name))
        {
            throw NoSuchBackend();
        }

        await SetDrainedAsync(name, isDrained: false);
        request.LogChange("ended the drain of the backend", name);
        await request.AnswerAsync(ViewOf(name, backend), AdminJson.Default.BackendView);
    }

    public async Task ClearCacheAsync(AdminRequest request)
    {
        if (state.Redis is { } redis)
        {
            // Redis goes first, or the replicas would fill their memory from it again.
            if (!await RedisCache.ClearAsync(redis.Link))
            {
                throw AdminException.NotStored(Store.Problem);
            }

            await Store.ChangeOrRefuseAsync(() => [Store.Next(StateRecord.CacheKind, name: "")]);
        }
        else
        {
            state.ForgetAnswers();
        }

        request.LogChange("emptied", "the cache");
        await request.AnswerAsync(new CacheResult(Cleared: true), AdminJson.Default.CacheResult);
    }

    private BackendView ViewOf(string name, Backend? backend) =>
        new(name, Store.IsDrained(name), backend?.InFlight.Calls ?? 0);

    private Task SetDrainedAsync(string name, bool isDrained) =>
        Store.ChangeOrRefuseAsync(() => [Store.Next(StateRecord.DrainKind, name) with { Drained = isDrained }]);

    private AdminException NoSuchBackend() =>
        AdminException.NotFound(
            $"no backend has this name; there are: {ConfigSummary.Join(state.Current.Backends().Keys)}"
        );
}
