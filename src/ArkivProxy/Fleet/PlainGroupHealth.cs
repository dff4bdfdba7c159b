using ArkivProxy.Configuration;
using ArkivProxy.Fleet.Polling;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>
/// Makes the views of a group without consensus. A node that fails its probe or the last 30 seconds of calls is tried
/// last. Readiness goes by the probes alone, as one client's heavy calls must not take the proxy out of service.
/// </summary>
internal sealed class PlainGroupHealth : IDisposable
{
    private static readonly TimeSpan Period = TimeSpan.FromMilliseconds(250);

    private readonly NodeClient _client;
    private readonly ProcessServices _services;
    private readonly Action<GroupView> _publish;
    private readonly Lock _lock = new();
    private readonly JobScope _jobs = new();
    private readonly TaskCompletionSource _probed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private GroupConfig _config;
    private Node[] _nodes = [];
    private long? _chainId;

    public PlainGroupHealth(
        GroupConfig config,
        Member[] members,
        NodeClient client,
        ProcessServices services,
        Action<GroupView> publish
    )
    {
        _config = config;
        _client = client;
        _services = services;
        _publish = publish;
        Configure(config, members);
        services.Every(Period, "health", Refresh, _jobs.Token);
    }

    /// <summary>Ends once each of its first nodes has answered or failed a probe.</summary>
    public Task Probed => _probed.Task;

    public void Configure(GroupConfig config, Member[] members)
    {
        lock (_lock)
        {
            var old = _nodes;
            _config = config;
            _nodes = Array.ConvertAll(members, KeepOrCreateNode);
            foreach (var gone in old.Except(_nodes))
            {
                gone.Probe.Dispose();
            }

            Refresh();
        }
    }

    public void Refresh()
    {
        lock (_lock)
        {
            if (_jobs.Token.IsCancellationRequested)
            {
                return;
            }

            var view = BuildView();
            _publish(view);
            if (view.IsSettled)
            {
                _probed.TrySetResult();
            }
        }
    }

    public void Dispose()
    {
        lock (_lock)
        {
            _jobs.Dispose();
            Array.ForEach(_nodes, node => node.Probe.Dispose());
        }
    }

    private static bool IsReady(MemberStatus status) =>
        status.Answers && status.Member.Backend is { IsDrained: false, ProbeFails: false };

    private Node KeepOrCreateNode(Member member) =>
        Array.Find(_nodes, node => node.Member == member)
        ?? new Node(member, new NodeProbe(member, () => _config, Refresh, _client, _services), new TrafficWindow());

    private GroupView BuildView()
    {
        var statuses = Array.ConvertAll(_nodes, StatusOf);
        var isSettled = Array.TrueForAll(_nodes, node => node.Probe.Last is not null);
        _chainId = _config.ChainId ?? CommonestChainId() ?? _chainId;
        return new GroupView(Chain: null, statuses)
        {
            IsSettled = isSettled,
            ChainId = _chainId,
            IsReady = Array.Exists(statuses, IsReady) || (!isSettled && Probed.IsCompleted),
            IsDown =
                isSettled
                && !Array.Exists(statuses, status => IsReady(status) && status.ErrorRate < _config.MaxErrorRate),
        };
    }

    private long? CommonestChainId()
    {
        var counts = _nodes.Select(node => node.Probe.Last?.ChainId).OfType<long>().CountBy(id => id).ToList();
        return counts.Count == 0 ? null : counts.MaxBy(entry => entry.Value).Key;
    }

    private MemberStatus StatusOf(Node node)
    {
        // With no polls to find a hung node, timeouts have to count.
        var backend = node.Member.Backend;
        var recent = node.Traffic.Sample(_services.Clock.Now, backend.Traffic.Now);
        var errorRate = recent.ErrorRate(countTimeouts: true);
        var probe = node.Probe.Last;
        var whyCannotServe = WhyCannotServe(backend, probe);
        return new MemberStatus(node.Member)
        {
            Holds = whyCannotServe is null ? long.MaxValue : MemberStatus.HoldsNothing,
            Reason = whyCannotServe ?? WhyOutOfPool(backend, probe, errorRate, recent.Latency),
            Answers = whyCannotServe is null && probe is { Error: null },
            HasOtherChainId = WhyOnOtherChain(probe) is not null,
            HasRaisedFault = probe?.Error is not null,
            HasFlashblocks = probe?.HasFlashblocks ?? false,
            Latency = recent.Latency,
            ErrorRate = errorRate,
            IsDegraded = recent.Latency >= _config.DegradedLatency,
        };
    }

    /// <summary>Why it gets no call at all; null if it may.</summary>
    private string? WhyCannotServe(Backend backend, NodeProbe.Finding? probe)
    {
        if (backend.IsDrained)
        {
            return MemberStatus.DrainedReason;
        }

        if (_config.ChainId is not null && probe is { ChainId: null, Error: { } cause })
        {
            return $"it has not shown its chain id: {cause}";
        }

        return WhyOnOtherChain(probe);
    }

    private string? WhyOnOtherChain(NodeProbe.Finding? probe) =>
        probe?.ChainId is { } id && _config.ChainId is { } wanted && id != wanted
            ? $"it is on chain {id}, not {wanted}"
            : null;

    /// <summary>Why it is tried last; null if it is not.</summary>
    private string? WhyOutOfPool(Backend backend, NodeProbe.Finding? probe, double errorRate, TimeSpan latency)
    {
        if (probe is null && _config.ChainId is not null)
        {
            return "it has not shown its chain id yet";
        }

        if (probe?.Error is { } cause)
        {
            return $"it does not answer probes: {cause}";
        }

        if (backend.ProbeFails)
        {
            return "its probe_url fails";
        }

        if (errorRate >= _config.MaxErrorRate)
        {
            return $"{errorRate:0.#%} of its calls failed";
        }

        return latency >= _config.MaxLatency ? $"it is slow: calls take {Durations.Format(latency)}" : null;
    }

    private sealed record Node(Member Member, NodeProbe Probe, TrafficWindow Traffic);
}
