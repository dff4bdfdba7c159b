using ArkivProxy.Configuration;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;
using Prometheus;

namespace ArkivProxy.Fleet.Polling;

/// <summary>Updates a node's health from each poll, and counts the evictions of op-nodes by cause, as proxyd does.</summary>
internal sealed class PollJudge(Backend backend, GroupTracker tracker, ProcessServices services)
{
    private bool _tagsWereDisordered;

    public NodeHealth Health { get; } = new();

    public bool HasOddTags { get; private set; }

    /// <summary>What the operator has been told is wrong with the node; null if nothing is.</summary>
    public string? RaisedFault { get; private set; }

    private string FaultSubject => $"polls of backend {backend.Name}";

    /// <param name="cause">Null clears the fault.</param>
    public void SetFault(string? cause)
    {
        // Without consensus the group's probes name its faults.
        if (cause is not null && tracker is { IsRetired: false, Config.HasConsensus: true })
        {
            services.Faults.Raise(FaultSubject, cause);
            RaisedFault = cause;
        }
        else if (RaisedFault is not null)
        {
            services.Faults.Clear(FaultSubject);
            RaisedFault = null;
        }
    }

    public void JudgeFailure(string cause) => Evict($"it failed a poll: {cause}", services.Metrics.BansNotHealthy);

    /// <param name="last">What the poll before it found.</param>
    public void JudgeReport(NodeReport report, NodeReport? last, TimeSpan latency)
    {
        var metrics = services.Metrics;
        if (report.OpNode is { } opNode)
        {
            metrics.L1Lag.WithLabels(backend.Name).Observe(opNode.L1Lag);
        }

        // A poll's calls go out together, so one poll may see a tag pass the latest block that it read.
        var areDisordered = report.Finalized > report.Safe || report.Safe > report.Tip.Ref.Number;
        HasOddTags = (areDisordered && _tagsWereDisordered) || HasTagFallen(report, last, backend.Config);
        _tagsWereDisordered = areDisordered;
        if (HasOddTags)
        {
            Evict("its safe or finalized block fell, or is out of order", metrics.BansBlockTags);
            return;
        }

        if (report.Safe > report.OpNode?.LocalSafe)
        {
            Evict("its safe block is above its local safe block", metrics.BansLocalSafe);
            return;
        }

        var isEvicted = Health.PassPoll(latency, backend.Traffic.Now, services.Clock.Now, tracker.Config);
        if (isEvicted)
        {
            CountEviction(metrics.BansNotHealthy);
        }
    }

    private static bool HasTagFallen(NodeReport report, NodeReport? last, BackendConfig config) =>
        HasFallen(last?.Safe, report.Safe, config.SafeDrift)
        || HasFallen(last?.Finalized, report.Finalized, config.FinalizedDrift);

    private static bool HasFallen(long? from, long? to, long allowedDrift)
    {
        var lowestAllowed = from > allowedDrift ? from - allowedDrift : from;
        return to < lowestAllowed;
    }

    private void Evict(string reason, Counter opNodeBans)
    {
        var isEvicted = Health.Fail(reason, services.Clock.Now, tracker.Config);
        if (isEvicted)
        {
            CountEviction(opNodeBans);
        }
    }

    private void CountEviction(Counter opNodeBans)
    {
        if (tracker.IsOpNodes)
        {
            opNodeBans.WithLabels(backend.Name).Inc();
        }
    }
}
