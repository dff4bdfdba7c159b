using System.Collections.Immutable;
using System.Text.Json;
using ArkivProxy.Composition;
using ArkivProxy.Fleet;

namespace ArkivProxy.Hosting.Status;

/// <summary>Describes one chain for the status page, as it is now and from its samples of the last minutes.</summary>
internal sealed class ChainReport
{
    private const int SamplesInRates = 30;

    private readonly ImmutableList<ChainSample> _samples;

    public ChainReport(ChainSnapshot chain, ImmutableList<ChainSample> samples)
    {
        Chain = chain;
        _samples = samples;
        Now = new ChainSample(chain);
        MinuteAgo = samples.IsEmpty ? Now : samples[Math.Max(0, samples.Count - SamplesInRates)];
    }

    public ChainSnapshot Chain { get; }

    public ChainSample Now { get; }

    public ChainSample MinuteAgo { get; }

    public IEnumerable<GroupStatus> Groups =>
        Chain.Config.Groups.Select(group => Describe(Chain.Router.Groups[group.Name]));

    /// <summary>The number of calls between each two samples, oldest first.</summary>
    public List<long> CallHistory =>
        [.. _samples.Zip(_samples.Skip(1), (earlier, later) => later.Calls - earlier.Calls)];

    public int OpenSockets
    {
        get
        {
            var sockets = Chain.Services.Metrics.ClientSockets;
            return (int)sockets.GetAllLabelValues().Sum(labels => sockets.WithLabels(labels).Value);
        }
    }

    /// <summary>How much a counter grew in the last minute.</summary>
    public long Increase(Func<ChainSample, long> counter) => counter(Now) - counter(MinuteAgo);

    public double PerSecond(Func<ChainSample, long> counter) =>
        Increase(counter) / Math.Max((Now.At - MinuteAgo.At).TotalSeconds, 1);

    private GroupStatus Describe(Group group)
    {
        var view = group.View;
        var groupAttempts = Math.Max(1, view.Statuses.Sum(Attempts));
        return new GroupStatus
        {
            Name = group.Name,
            Chain = Chain.Name,
            Strategy = JsonNamingPolicy.SnakeCaseLower.ConvertName(group.Config.Strategy.ToString()),
            Status = HealthChecks.StatusOf(group),
            ChainId = view.Chain?.ChainId,
            Head = view.Chain?.Head,
            Safe = view.Chain?.Safe,
            Finalized = view.Chain?.Finalized,
            Backends = view.Statuses.Select(node => Describe(node, groupAttempts)),
        };
    }

    private BackendStatus Describe(MemberStatus node, long groupAttempts)
    {
        var index = Chain.State.EntityIndexes[node.Member];
        return new BackendStatus
        {
            Name = node.Member.Name,
            Block = node.Report?.Tip.Ref.Number,
            Serving = node.InPool,
            Drained = node.Member.Backend.IsDrained,
            Reason = node.Reason ?? index.Reason,
            FailingMethods = node.Member.Backend.FailingMethods.Names,
            Voter = node.IsVoter,
            LatencyMs = Math.Round(node.Latency.TotalMilliseconds, 1),
            ErrorRate = node.ErrorRate,
            Share = (double)Attempts(node) / groupAttempts,
            Peers = node.Report?.Peers,
            Dialect = index.Dialect?.Name,
            Oldest = OldestBlocks.Of(node.Member.Backend.Traits.History, node.Report?.Tip.Ref.Number),
            History = _samples
                .Where(sample => sample.Leads.ContainsKey(node.Member))
                .Select(sample => sample.Leads[node.Member]),
        };
    }

    private long Attempts(MemberStatus node) =>
        Increase(sample => sample.AttemptsByBackend.GetValueOrDefault(node.Member.Label));
}
