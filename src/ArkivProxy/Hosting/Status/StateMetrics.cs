using ArkivProxy.Composition;
using ArkivProxy.Fleet;
using ArkivProxy.Telemetry;
using Seat = (ArkivProxy.Fleet.Group Group, ArkivProxy.Fleet.MemberStatus MemberStatus);

namespace ArkivProxy.Hosting.Status;

/// <summary>The gauges, each read from the current views when Prometheus scrapes.</summary>
internal static class StateMetrics
{
    public static void Register(MetricRegistry registry, ProxyState state, ProcessServices services)
    {
        registry.AddProcessMetrics();
        registry.Reading("proxyd_up", "1 while the proxy runs.", () => 1);

        OfBackend("proxyd_backend_latest_block", "A backend's latest block.", node => node.Report?.Tip.Ref.Number);
        OfBackend("proxyd_backend_safe_block", "A backend's safe block.", node => node.Report?.Safe);
        OfBackend("proxyd_backend_finalized_block", "A backend's finalized block.", node => node.Report?.Finalized);
        OfBackend(
            "proxyd_backend_unexpected_block_tags",
            "1 if its safe or finalized block fell or is out of order.",
            node => Flag(node.HasOddTags)
        );
        OfBackend("proxyd_backend_avg_latency", "Its mean latency in milliseconds.", node =>
            node.Latency.TotalMilliseconds
        );
        OfBackend("proxyd_backend_degraded", "1 if that is above the degraded threshold.", node =>
            Flag(node.IsDegraded)
        );
        OfBackend("proxyd_backend_error_rate", "The share of its requests that failed in the last 30 s.", node =>
            node.ErrorRate
        );
        OfBackend("proxyd_backend_probe_healthy", "1 while its probe_url passes.", node =>
            node.Member.Backend.Config.Probe is null ? null : Flag(!node.Member.Backend.ProbeFails)
        );
        OfBackend("proxyd_consensus_backend_banned", "1 while it sits out after a failure.", node =>
            Flag(node.IsBanned)
        );
        OfBackend("proxyd_consensus_backend_peer_count", "Its peers.", node => node.Report?.Peers);
        OfBackend("proxyd_consensus_backend_in_sync", "1 unless it says that it is syncing.", node =>
            Flag(!node.Report?.Syncing)
        );
        OfBackend("proxyd_consensus_backend_update_delay", "Milliseconds since its last good poll.", node =>
            (services.Clock.Now - node.ReportedAt)?.TotalMilliseconds
        );
        OfBackend("proxyd_consensus_cl_backend_current_l1", "The L1 block that an op-node has derived.", node =>
            node.Report?.OpNode?.CurrentL1
        );
        OfBackend("proxyd_consensus_cl_backend_l1_lag", "L1 blocks that it has yet to derive.", node =>
            node.Report?.OpNode?.L1Lag
        );
        OfBackend("proxyd_consensus_cl_backend_l1_stale", "1 if its L1 head is too old.", node =>
            Flag(node.Report?.OpNode?.L1Stale)
        );
        OfBackend("proxyd_consensus_cl_backend_local_safe_block", "Its local safe block.", node =>
            node.Report?.OpNode?.LocalSafe
        );
        OfBackend("arkiv_proxy_entity_index_stalled", "1 if its entity index has stalled.", node =>
            state.Current.Chain.State.EntityIndexes[node.Member] is { Dialect.CanStall: true } index
                ? Flag(index.IsStalled)
                : null
        );
        OfBackend("arkiv_proxy_entity_index_diverged", "1 if its entity index differs from the majority's.", node =>
            state.Current.Chain.State.EntityIndexes[node.Member] is { Dialect.CanStall: true } index
                ? Flag(index.IsDiverged)
                : null
        );

        OfGroup("proxyd_group_consensus_latest_block", "A group's head.", view => view.Chain?.Head);
        OfGroup("proxyd_group_consensus_safe_block", "A group's safe block.", view => view.Chain?.Safe);
        OfGroup("proxyd_group_consensus_finalized_block", "A group's finalized block.", view => view.Chain?.Finalized);
        OfGroup("proxyd_group_consensus_count", "Backends in its pool.", view =>
            view.Statuses.Count(node => node.InPool)
        );
        OfGroup("proxyd_group_consensus_filtered_count", "Backends out of its pool.", view =>
            view.Statuses.Count(node => !node.InPool)
        );
        OfGroup("proxyd_group_consensus_total_count", "Backends that it has.", view => view.Statuses.Length);
        OfGroup("proxyd_consensus_cl_group_local_safe_block", "Its local safe block.", view => view.LocalSafe);
        OfGroup("arkiv_proxy_group_split", "1 while no branch has a majority of its voters.", view =>
            Flag(view.IsSplit)
        );
        OfGroup("arkiv_proxy_group_voters", "Backends that vote on its head.", view =>
            view.Statuses.Count(node => node.IsVoter)
        );
        registry.Reading(
            "proxyd_healthy_candidates",
            "Primaries in its pool.",
            [ProxyMetrics.Group],
            Agreeing,
            group => [group.Name],
            group =>
                group.View.Statuses.Count(node => node.InPool && !group.Config.Fallbacks.Contains(node.Member.Name))
        );
        registry.Reading(
            "proxyd_consensus_cl_halted",
            "1 while its output roots have no majority.",
            [ProxyMetrics.Group],
            Agreeing,
            group => [group.Name],
            group => group.Consensus?.IsOpNodes == true ? Flag(group.View.IsHalted) : null
        );
        registry.Reading(
            "proxyd_consensus_cl_group_pin_l1",
            "The L1 block of the sync status that is served.",
            [ProxyMetrics.Group, ProxyMetrics.Backend],
            Agreeing,
            group => [group.Name, group.View.SyncStatus?.Backend ?? ""],
            group => group.View.SyncStatus?.CurrentL1
        );

        OfShared("proxyd_group_consensus_ha_latest_block", "The head that replicas share.", view => view.Chain?.Head);
        OfShared("proxyd_group_consensus_ha_safe_block", "The safe block that replicas share.", view =>
            view.Chain?.Safe
        );
        OfShared("proxyd_group_consensus_ha_finalized_block", "The finalized block that replicas share.", view =>
            view.Chain?.Finalized
        );
        OfShared("proxyd_group_consensus_ha_cl_pin_l1", "The L1 block of the sync status that replicas share.", view =>
            view.SyncStatus?.CurrentL1
        );

        registry.Reading(
            "proxyd_backend_group_fallback_backenend",
            "1 for a fallback.",
            ["backend_group", ProxyMetrics.Backend, "fallback"],
            Seats,
            seat => [seat.Group.Name, seat.MemberStatus.Member.Name, IsFallback(seat) ? "true" : "false"],
            seat => Flag(IsFallback(seat))
        );
        registry.Reading(
            "arkiv_proxy_backend_serving",
            "1 while a backend is in its group's pool.",
            [ProxyMetrics.Group, ProxyMetrics.Backend],
            Seats,
            seat => [seat.Group.Name, seat.MemberStatus.Member.Name],
            seat => Flag(seat.MemberStatus.InPool)
        );
        registry.Reading(
            "arkiv_proxy_redis_up",
            "1 while Redis answers.",
            ["use"],
            RedisLinks,
            link => [link.Use],
            link => Flag(link.IsUp)
        );
        registry.Reading("arkiv_proxy_cache_bytes", "Bytes in the memory cache.", () => state.Cache.Bytes);
        registry.Reading("arkiv_proxy_buffered_bytes", "Bytes held for large requests and answers.", () =>
            services.Buffers.Held
        );
        registry.Reading("arkiv_proxy_subscriptions", "Clients' subscriptions.", () => state.Subscriptions.Total);
        registry.Reading("arkiv_proxy_filters", "Filters that this replica holds.", () =>
            state.Current.Chain.State.Filters.Count
        );

        IEnumerable<Fleet.Group> Agreeing() =>
            state.Current.Chain.Router.Groups.Values.Where(group => group.Config.HasConsensus);

        IEnumerable<Seat> Seats() =>
            state.Current.Chain.Router.Groups.Values.SelectMany(group =>
                group.View.Statuses.Select(status => (group, status))
            );

        IEnumerable<(string Use, bool IsUp)> RedisLinks() =>
            Agreeing()
                .Where(group => group.Consensus?.Sharing is not null)
                .Select(group => ($"consensus_ha:{group.Name}", group.Consensus?.Sharing?.IsConnected == true))
                .Concat(state.Redis is { } redis ? [("shared", redis.Link.IsUp)] : []);

        // A backend in several groups has one series, and a group that polls it knows most.
        void OfBackend(string name, string help, Func<MemberStatus, double?> read) =>
            registry.Reading(
                name,
                help,
                [ProxyMetrics.Backend],
                () =>
                    Seats()
                        .OrderBy(seat => !seat.Group.Config.HasConsensus)
                        .Select(seat => seat.MemberStatus)
                        .DistinctBy(node => node.Member.Name),
                node => [node.Member.Name],
                read
            );

        void OfGroup(string name, string help, Func<GroupView, double?> read) =>
            registry.Reading(
                name,
                help,
                [ProxyMetrics.Group],
                Agreeing,
                group => [group.Name],
                group => read(group.View)
            );

        void OfShared(string name, string help, Func<GroupView, double?> read) =>
            registry.Reading(
                name,
                help,
                [ProxyMetrics.Group, "leader"],
                Agreeing,
                group => [group.Name, group.Consensus?.Sharing?.Leader ?? ""],
                group => group.Consensus?.Sharing is null ? null : read(group.View)
            );
    }

    private static bool IsFallback(Seat seat) => seat.Group.Config.Fallbacks.Contains(seat.MemberStatus.Member.Name);

    private static double? Flag(bool? value) =>
        value is null ? null
        : value.Value ? 1
        : 0;
}
