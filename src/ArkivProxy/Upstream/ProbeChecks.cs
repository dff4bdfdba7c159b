using System.Collections.Concurrent;
using ArkivProxy.Configuration;
using ArkivProxy.Telemetry;
using Yarp.ReverseProxy.Health;
using Yarp.ReverseProxy.Model;

namespace ArkivProxy.Upstream;

/// <summary>
/// <c>probe_url</c> as YARP's active health check. YARP keeps the schedule, sends the request and holds the result;
/// this supplies proxyd's request, and its two thresholds, which YARP's own policy lacks.
/// </summary>
internal sealed class ProbeChecks(IDestinationHealthUpdater health, ProcessServices services)
    : IProbingRequestFactory,
        IActiveHealthCheckPolicy
{
    public const string PolicyName = "ProbeThresholds";

    private readonly ConcurrentDictionary<string, Target> _targets = new();

    public string Name => PolicyName;

    /// <summary>Says which backend each probe cluster stands for, and gives the ids of those that are new.</summary>
    public List<string> SetTargets(Dictionary<string, Backend> byClusterId)
    {
        foreach (var gone in _targets.Keys.Except(byClusterId.Keys))
        {
            _targets.TryRemove(gone, out _);
        }

        var added = byClusterId.Keys.Where(id => _targets.GetValueOrDefault(id)?.Backend != byClusterId[id]).ToList();
        foreach (var id in added)
        {
            _targets[id] = new Target(byClusterId[id]);
        }

        return added;
    }

    /// <summary>A probe goes on a fresh connection, and without the backend's credentials.</summary>
    public HttpRequestMessage CreateRequest(ClusterModel cluster, DestinationModel destination)
    {
        var target = _targets[cluster.Config.ClusterId];
        target.StartedAt = services.Clock.Now;

        var url = target.Backend.Config.Probe?.Url;
        var request = new NodeHttpRequest(HttpMethod.Get, url, target.Backend, ConnectionKind.Probe);
        request.AddHeader("User-Agent", "proxyd-probe");
        request.AddHeader("Connection", "close");
        request.AddHeader("Authorization", Urls.Authorization(url));
        return request;
    }

    public void ProbingCompleted(ClusterState cluster, IReadOnlyList<DestinationProbingResult> probingResults)
    {
        // A reload may have taken the probe away while it was out.
        if (!_targets.TryGetValue(cluster.ClusterId, out var target) || target.Backend.Config.Probe is not { } config)
        {
            return;
        }

        var result = probingResults[0];
        var passed = result.Response?.IsSuccessStatusCode == true;
        RecordMetrics(target, passed);

        var wasPassing = result.Destination.Health.Active != DestinationHealth.Unhealthy;
        target.ContraryResults = passed == wasPassing ? 0 : target.ContraryResults + 1;
        var threshold = passed ? config.SuccessThreshold : config.FailureThreshold;
        if (target.ContraryResults >= threshold)
        {
            target.ContraryResults = 0;
            var verdict = passed ? DestinationHealth.Healthy : DestinationHealth.Unhealthy;
            health.SetActive(cluster, [new NewActiveDestinationHealth(result.Destination, verdict)]);
        }
    }

    private void RecordMetrics(Target target, bool passed)
    {
        var name = target.Backend.Name;
        var took = services.Clock.Now - target.StartedAt;
        services.Metrics.Probes.WithLabels(name, passed ? "success" : "failure").Inc();
        services.Metrics.ProbeDuration.WithLabels(name).Observe(took.TotalSeconds);
    }

    private sealed class Target(Backend backend)
    {
        public Backend Backend => backend;

        public TimeSpan StartedAt { get; set; }

        /// <summary>How many results in a row have differed from the backend's present health.</summary>
        public int ContraryResults { get; set; }
    }
}
