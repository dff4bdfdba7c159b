using ArkivProxy.Arkiv;
using ArkivProxy.Composition;
using ArkivProxy.Fleet;
using ArkivProxy.Telemetry;
using static ArkivProxy.Hosting.Status.Gauges;

namespace ArkivProxy.Hosting.Status;

/// <summary>The gauges of one chain's backends, each read from the current views when Prometheus scrapes.</summary>
internal sealed class BackendGauges(MetricRegistry registry, ChainState chain)
{
    public void Register()
    {
        AddBlocks();
        AddHealth();
        AddOpNodes();
        AddEntityIndexes();
        AddMemberships();
    }

    private void AddBlocks()
    {
        Add("proxyd_backend_latest_block", "A backend's latest block.", node => node.Report?.Tip.Ref.Number);
        Add("proxyd_backend_safe_block", "A backend's safe block.", node => node.Report?.Safe);
        Add("proxyd_backend_finalized_block", "A backend's finalized block.", node => node.Report?.Finalized);
        Add("proxyd_backend_unexpected_block_tags", "1 if its safe or finalized block fell or is out of order.", node =>
            Flag(node.HasOddTags)
        );
    }

    private void AddHealth()
    {
        var clock = chain.Current.Services.Clock;
        Add("proxyd_backend_avg_latency", "Its mean latency in milliseconds.", node => node.Latency.TotalMilliseconds);
        Add("proxyd_backend_degraded", "1 if that is above the degraded threshold.", node => Flag(node.IsDegraded));
        Add("proxyd_backend_error_rate", "The share of its requests that failed in the last 30 s.", node =>
            node.ErrorRate
        );
        Add("proxyd_backend_probe_healthy", "1 while its probe_url passes.", node =>
            node.Member.Backend.Config.Probe is null ? null : Flag(!node.Member.Backend.ProbeFails)
        );
        Add("arkiv_proxy_backend_frozen", "1 while its poll is overdue and other nodes answer theirs.", node =>
            Flag(node.Member.Backend.IsFrozen)
        );
        Add("arkiv_proxy_backend_drained", "1 while an operator has drained it.", node =>
            Flag(node.Member.Backend.IsDrained)
        );
        Add("proxyd_consensus_backend_banned", "1 while it sits out after a failure.", node => Flag(node.IsBanned));
        Add("proxyd_consensus_backend_peer_count", "Its peers.", node => node.Report?.Peers);
        Add("proxyd_consensus_backend_in_sync", "1 unless it says that it is syncing.", node =>
            Flag(!node.Report?.Syncing)
        );
        Add("proxyd_consensus_backend_update_delay", "Milliseconds since its last good poll.", node =>
            (clock.Now - node.ReportedAt)?.TotalMilliseconds
        );
    }

    private void AddOpNodes()
    {
        Add("proxyd_consensus_cl_backend_current_l1", "The L1 block that an op-node has derived.", node =>
            node.Report?.OpNode?.CurrentL1
        );
        Add("proxyd_consensus_cl_backend_l1_lag", "L1 blocks that it has yet to derive.", node =>
            node.Report?.OpNode?.L1Lag
        );
        Add("proxyd_consensus_cl_backend_l1_stale", "1 if its L1 head is too old.", node =>
            Flag(node.Report?.OpNode?.L1Stale)
        );
        Add("proxyd_consensus_cl_backend_local_safe_block", "Its local safe block.", node =>
            node.Report?.OpNode?.LocalSafe
        );
    }

    private void AddEntityIndexes()
    {
        Add("arkiv_proxy_entity_index_stalled", "1 if its entity index has stalled.", node =>
            Flag(ProbedIndex(node)?.IsStalled)
        );
        Add("arkiv_proxy_entity_index_diverged", "1 if its entity index differs from the majority's.", node =>
            Flag(ProbedIndex(node)?.IsDiverged)
        );
    }

    private void AddMemberships()
    {
        AddPerGroup("arkiv_proxy_backend_serving", "1 while a backend is in its group's pool.", node =>
            Flag(node.InPool)
        );

        // The misspelt name is proxyd's.
        registry.Reading(
            "proxyd_backend_group_fallback_backenend",
            "1 for a fallback.",
            ["backend_group", ProxyMetrics.Backend, "fallback"],
            Memberships,
            member => [member.Group.Name, member.Name, member.IsFallback ? "true" : "false"],
            member => Flag(member.IsFallback)
        );
    }

    /// <summary>A gauge with one series for each backend.</summary>
    private void Add(string name, string help, Func<MemberStatus, double?> read) =>
        registry.Reading(
            name,
            help,
            [ProxyMetrics.Backend],
            Backends,
            member => [member.Name],
            member => read(member.Status)
        );

    /// <summary>A gauge with a series for each group that a backend is in.</summary>
    private void AddPerGroup(string name, string help, Func<MemberStatus, double?> read) =>
        registry.Reading(
            name,
            help,
            [ProxyMetrics.Group, ProxyMetrics.Backend],
            Memberships,
            member => [member.Group.Name, member.Name],
            member => read(member.Status)
        );

    private EntityIndex? ProbedIndex(MemberStatus node)
    {
        var index = chain.EntityIndexes[node.Member];
        return index is { Dialect.CanStall: true } ? index : null;
    }

    /// <summary>Each backend once. A group with consensus polls it and so knows most, so its view is preferred.</summary>
    private IEnumerable<Membership> Backends() =>
        Memberships().OrderByDescending(member => member.Group.Config.HasConsensus).DistinctBy(member => member.Name);

    private IEnumerable<Membership> Memberships() =>
        chain.Current.Router.Groups.Values.SelectMany(
            group => group.View.Statuses,
            (group, status) => new Membership(group, status)
        );

    private sealed record Membership(Group Group, MemberStatus Status)
    {
        public string Name => Status.Member.Name;

        public bool IsFallback => Group.Config.Fallbacks.Contains(Name);
    }
}
