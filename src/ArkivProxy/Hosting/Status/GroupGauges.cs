using ArkivProxy.Composition;
using ArkivProxy.Fleet;
using ArkivProxy.Telemetry;
using static ArkivProxy.Hosting.Status.Gauges;

namespace ArkivProxy.Hosting.Status;

/// <summary>The gauges of one chain's consensus groups, each read from the current views when Prometheus scrapes.</summary>
internal sealed class GroupGauges(MetricRegistry registry, ChainState chain)
{
    public void Register()
    {
        AddHeads();
        Add("arkiv_proxy_held_log_bytes", "The memory that its recent blocks' logs take.", group =>
            chain.HeldLogs.BytesOf(group)
        );
        AddMembers();
        AddOpNodes();
        AddSharedHeads();
    }

    private static int CountMembers(Group group, Func<MemberStatus, bool> where) => group.View.Statuses.Count(where);

    private void AddHeads()
    {
        Add("proxyd_group_consensus_latest_block", "A group's head.", group => group.View.Chain?.Head);
        Add("proxyd_group_consensus_safe_block", "A group's safe block.", group => group.View.Chain?.Safe);
        Add("proxyd_group_consensus_finalized_block", "A group's finalized block.", group =>
            group.View.Chain?.Finalized
        );
        Add("arkiv_proxy_group_split", "1 while no branch has a majority of its voters.", group =>
            Flag(group.View.IsSplit)
        );
    }

    private void AddMembers()
    {
        Add("proxyd_group_consensus_count", "Backends in its pool.", group => CountMembers(group, node => node.InPool));
        Add("proxyd_group_consensus_filtered_count", "Backends out of its pool.", group =>
            CountMembers(group, node => !node.InPool)
        );
        Add("proxyd_group_consensus_total_count", "Backends that it has.", group => group.View.Statuses.Length);
        Add("arkiv_proxy_group_voters", "Backends that vote on its head.", group =>
            CountMembers(group, node => node.IsVoter)
        );
        Add("proxyd_healthy_candidates", "Primaries in its pool.", group =>
            CountMembers(group, node => node.InPool && !group.Config.Fallbacks.Contains(node.Member.Name))
        );
    }

    private void AddOpNodes()
    {
        Add("proxyd_consensus_cl_group_local_safe_block", "Its local safe block.", group => group.View.LocalSafe);
        Add("proxyd_consensus_cl_halted", "1 while its output roots have no majority.", group =>
            group.Consensus is { IsOpNodes: true } ? Flag(group.View.IsHalted) : null
        );
        registry.Reading(
            "proxyd_consensus_cl_group_pin_l1",
            "The L1 block of the sync status that is served.",
            [ProxyMetrics.Group, ProxyMetrics.Backend],
            ConsensusGroups,
            group => [group.Name, group.View.SyncStatus?.Backend ?? ""],
            group => group.View.SyncStatus?.CurrentL1
        );
    }

    private void AddSharedHeads()
    {
        AddShared("proxyd_group_consensus_ha_latest_block", "The head that replicas share.", view => view.Chain?.Head);
        AddShared("proxyd_group_consensus_ha_safe_block", "The safe block that replicas share.", view =>
            view.Chain?.Safe
        );
        AddShared("proxyd_group_consensus_ha_finalized_block", "The finalized block that replicas share.", view =>
            view.Chain?.Finalized
        );
        AddShared("proxyd_group_consensus_ha_cl_pin_l1", "The L1 block of the sync status that replicas share.", view =>
            view.SyncStatus?.CurrentL1
        );
        registry.Reading(
            ProcessGauges.RedisUp,
            ProcessGauges.RedisUpHelp,
            ["use"],
            ConsensusGroups,
            group => [$"consensus_ha:{group.Name}"],
            group => Flag(group.Consensus?.Sharing?.IsConnected)
        );
    }

    private void Add(string name, string help, Func<Group, double?> read) =>
        registry.Reading(name, help, [ProxyMetrics.Group], ConsensusGroups, group => [group.Name], read);

    /// <summary>A gauge for the groups whose head is shared through Redis.</summary>
    private void AddShared(string name, string help, Func<GroupView, double?> read) =>
        registry.Reading(
            name,
            help,
            [ProxyMetrics.Group, "leader"],
            ConsensusGroups,
            group => [group.Name, group.Consensus?.Sharing?.FirstAnnouncer ?? ""],
            group => group.Consensus?.Sharing is null ? null : read(group.View)
        );

    private IEnumerable<Group> ConsensusGroups() =>
        chain.Current.Router.Groups.Values.Where(group => group.Config.HasConsensus);
}
