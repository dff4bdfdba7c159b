using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>The backends and groups of one chain. Each lives through a reload for as long as the config keeps it.</summary>
internal sealed class NodeFleet(NodeClient client, ProcessServices services) : IDisposable
{
    /// <summary>A node that hangs must not hold up the start for longer.</summary>
    private static readonly TimeSpan MaxWaitForProbes = TimeSpan.FromMilliseconds(500);

    private readonly Clusters _clusters = new(services);
    private readonly JobScope _jobs = new();
    private Dictionary<string, Backend> _backends = [];
    private Dictionary<string, Group> _groups = [];
    private MappingAudit? _mappingAudit;
    private PlainBackupWatch? _backupWatch;

    public Coordinator Coordinator { get; } = new(services);

    public IReadOnlyDictionary<string, Backend> Backends => _backends;

    /// <summary>Puts a config in force, and gives its routes. Only one call may run at a time.</summary>
    /// <param name="limitedMethods">Methods with a limit of their own.</param>
    /// <param name="graceTime">How long calls in flight may go on using what the old config had.</param>
    public async Task<Router> ApplyAsync(ChainConfig config, IEnumerable<string> limitedMethods, TimeSpan graceTime)
    {
        await _clusters.ApplyAsync(config);
        var oldBackends = _backends;
        var oldGroups = _groups;
        _backends = config.Backends.ToDictionary(backend => backend.Name, KeepOrCreateBackend);
        _clusters.StartProbes(_backends.Values);
        _groups = KeepOrCreateGroups(config);

        var removedGroups = oldGroups.Values.Except(_groups.Values).ToList();
        removedGroups.ForEach(group => group.Retire());

        var router = new Router(config, _groups, limitedMethods);
        Coordinator.HeadGroupNames = [.. router.HeadGroups.Select(NewNameOf)];
        Coordinator.Precedence = [.. Coordinator.HeadGroupNames, .. config.Groups.Select(group => group.Name)];

        Coordinator.Metering.IsOn = config.Backends.Any(backend => backend.IsMetered);

        // The main group goes first, so that no other can choose a head before it has a say.
        foreach (var group in config.Groups.OrderBy(group => _groups[group.Name] != router.MainGroup))
        {
            _groups[group.Name].Configure(group, group.Backends.Select(name => _backends[name]));
        }

        _backupWatch ??= new PlainBackupWatch(Coordinator, client, services);
        _backupWatch.Configure(router.HeadGroups);
        _mappingAudit?.Dispose();
        _mappingAudit = new MappingAudit(config.Mappings.Select(GroupsOf), services);
        _ = RemoveLaterAsync(removedGroups, [.. oldBackends.Values.Except(_backends.Values)], graceTime);
        if (oldGroups.Count == 0)
        {
            // So that the first call, and the first readiness check, find the nodes' chain ids and health known.
            await services.Clock.WaitAsync(
                Task.WhenAll(_groups.Values.Select(group => group.Probed)),
                MaxWaitForProbes
            );
        }

        return router;
    }

    /// <summary>Has every group publish its view anew, after a change to a backend.</summary>
    public void RefreshViews()
    {
        Coordinator.Refresh();
        foreach (var group in _groups.Values)
        {
            group.RefreshPlainView();
        }
    }

    public void Dispose()
    {
        _jobs.Dispose();
        _backupWatch?.Dispose();
        _mappingAudit?.Dispose();
        foreach (var part in _groups.Values.Concat<IDisposable>(_backends.Values))
        {
            part.Dispose();
        }

        _clusters.Dispose();
    }

    private async Task RemoveLaterAsync(List<Group> groups, List<Backend> backends, TimeSpan graceTime)
    {
        await services.DisposeLaterAsync([.. groups, .. backends], graceTime, _jobs.Token);
        backends.ForEach(backend => Coordinator.Forget(backend.Id));
    }

    private Group[] GroupsOf(Mapping mapping) => [.. mapping.Groups.Select(name => _groups[name])];

    private string NewNameOf(Group group) => _groups.First(entry => entry.Value == group).Key;

    private Backend KeepOrCreateBackend(BackendConfig config)
    {
        var known = _backends.GetValueOrDefault(config.Name);
        if (known is null || known.Config.RpcUrl?.OriginalString != config.RpcUrl?.OriginalString)
        {
            return new Backend(config, services);
        }

        known.Configure(config);
        return known;
    }

    /// <summary>A new name over the backends of a group that has gone is that group renamed. The most alike are paired first.</summary>
    private Dictionary<string, Group> KeepOrCreateGroups(ChainConfig config)
    {
        var pairs =
            from next in config.Groups
            from known in _groups.Values
            let isSameName = next.Name == known.Name
            let likeness = Likeness(next, known)
            where isSameName || likeness > 0
            orderby isSameName descending, likeness descending
            select (next.Name, Group: known);

        var kept = new Dictionary<string, Group>();
        foreach (var (name, group) in pairs)
        {
            if (!kept.ContainsValue(group))
            {
                kept.TryAdd(name, group);
            }
        }

        return config.Groups.ToDictionary(
            group => group.Name,
            group => kept.GetValueOrDefault(group.Name) ?? new Group(group, services, _clusters, Coordinator, client)
        );
    }

    /// <summary>The backends that both have, as a share of all that they name.</summary>
    private double Likeness(GroupConfig next, Group known)
    {
        var shared = known.Members.Count(member =>
            next.Backends.Contains(member.Name) && _backends[member.Name] == member.Backend
        );
        return (double)shared / (next.Backends.Count + known.Members.Length);
    }
}
