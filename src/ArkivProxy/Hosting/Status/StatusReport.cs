using System.Collections.Immutable;
using System.Text.Json;
using ArkivProxy.Arkiv;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Hosting.Status;

/// <summary>The data of the status page. It samples the counters and heights of the last minutes.</summary>
internal sealed class StatusReport
{
    private const int KeptSamples = 150;
    private const int SamplesInRates = 30;

    private static readonly TimeSpan Period = TimeSpan.FromSeconds(2);

    private readonly ProxyHost _host;
    private ImmutableList<Sample> _samples;

    public StatusReport(ProxyHost host)
    {
        _host = host;
        _samples = [];
        host.Services.Every(
            Period,
            "status",
            () => _samples = (_samples.Count < KeptSamples ? _samples : _samples.RemoveAt(0)).Add(Take()),
            host.Stopping
        );
    }

    public byte[] Write()
    {
        var (samples, now, chain) = (_samples, Take(), _host.State.Current.Chain);
        var then = samples.IsEmpty ? now : samples[Math.Max(0, samples.Count - SamplesInRates)];
        var seconds = Math.Max((now.At - then.At).TotalSeconds, 1);
        var methods = now
            .Calls.Select(method => new MethodStatus(
                method.Key.Text,
                (method.Value - then.Calls.GetValueOrDefault(method.Key)) / seconds
            ))
            .ToList();
        var lookUps = now.Hits + now.Misses - then.Hits - then.Misses;
        var traffic = new TrafficStatus(
            methods.Sum(method => method.CallsPerSecond),
            (now.Errors - then.Errors) / seconds,
            lookUps == 0 ? null : (double)(now.Hits - then.Hits) / lookUps,
            _host.Sockets.Open,
            _host.State.Subscriptions.Total,
            chain.State.Filters.Count,
            methods
                .Where(method => method.CallsPerSecond > 0)
                .OrderByDescending(method => method.CallsPerSecond)
                .Take(8),
            samples.Zip(samples.Skip(1), (a, b) =>
                Math.Round((b.Calls.Values.Sum() - a.Calls.Values.Sum()) / Period.TotalSeconds, 1)
            )
        );
        var groups = chain.Config.Groups.Select(config =>
            Describe(chain.Router.Groups[config.Name], chain.State.EntityIndexes, samples, now, then)
        );
        return JsonSerializer.SerializeToUtf8Bytes(
            new Status(
                CommandLine.Version,
                (long)now.At.TotalSeconds,
                _host.IsDraining,
                _host.State.Redis?.Link.IsUp,
                Period.TotalSeconds,
                traffic,
                groups,
                _host.Services.Faults.Current,
                _host.Services.Events.NewestFirst
            ),
            StatusJson.Default.Status
        );
    }

    private static GroupStatus Describe(
        Group group,
        EntityIndexes indexes,
        ImmutableList<Sample> samples,
        Sample now,
        Sample then
    )
    {
        var view = group.View;
        long Forwards(MemberStatus node) =>
            now.Forwards.GetValueOrDefault(node.Member.Label) - then.Forwards.GetValueOrDefault(node.Member.Label);
        var all = Math.Max(1, view.Statuses.Sum(Forwards));
        return new(
            group.Name,
            JsonNamingPolicy.SnakeCaseLower.ConvertName(group.Config.Strategy.ToString()),
            HealthChecks.StatusOf(group),
            view.Chain?.ChainId,
            view.Chain?.Head,
            view.Chain?.Safe,
            view.Chain?.Finalized,
            view.Statuses.Select(node => new BackendStatus(
                node.Member.Name,
                node.Report?.Tip.Ref.Number,
                node.InPool,
                node.Reason ?? indexes[node.Member].Reason,
                node.IsVoter,
                Math.Round(node.Latency.TotalMilliseconds, 1),
                node.ErrorRate,
                (double)Forwards(node) / all,
                node.Report?.Peers,
                indexes[node.Member].Dialect?.Name,
                samples
                    .Where(sample => sample.Leads.ContainsKey(node.Member))
                    .Select(sample => sample.Leads[node.Member])
            ))
        );
    }

    private static Dictionary<Label, long> SumBy(StripedCounter tally, Func<LabelSet, Label?> label) =>
        tally
            .Series.AggregateBy(series => label(series.Key)!, 0L, (sum, series) => sum + series.Value[0])
            .ToDictionary();

    private Sample Take()
    {
        var metrics = _host.Services.Metrics;
        var leads = _host
            .State.Current.Chain.Router.Groups.Values.Select(group => group.View)
            .Where(view => view.Chain is not null)
            .SelectMany(view =>
                view.Statuses.Select(node =>
                    KeyValuePair.Create(
                        (ReplySource)node.Member,
                        node.IsOnChain ? node.Report?.Tip.Ref.Number - view.Chain?.Head : null
                    )
                )
            );
        return new(
            _host.Services.Clock.Now,
            SumBy(metrics.Calls, labels => labels.B),
            SumBy(metrics.Forwards, labels => labels.B),
            metrics.Calls.Sum(labels => labels.C!.Text[0] is '4' or '5'),
            metrics.CacheHits.Sum(),
            metrics.CacheMisses.Sum(),
            leads.ToDictionary()
        );
    }

    private sealed record Sample(
        TimeSpan At,
        Dictionary<Label, long> Calls,
        Dictionary<Label, long> Forwards,
        long Errors,
        long Hits,
        long Misses,
        Dictionary<ReplySource, long?> Leads
    );
}
