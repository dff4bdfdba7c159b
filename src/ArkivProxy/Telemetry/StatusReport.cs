using System.Collections.Immutable;
using System.Text.Json;
using System.Text.Json.Serialization;
using ArkivProxy.Consensus;
using ArkivProxy.Hosting;
using ArkivProxy.JsonRpc;
using ArkivProxy.Routing;

namespace ArkivProxy.Telemetry;

internal sealed record Status(string Version, long UptimeSeconds, bool Draining, bool? Redis, double SampleSeconds, TrafficStatus Traffic, IEnumerable<GroupStatus> Groups, IEnumerable<FleetEvent> Events);

/// <summary>Rates and shares cover the last minute.</summary>
internal sealed record TrafficStatus(
    double CallsPerSecond, double ErrorsPerSecond, double? CacheHitShare, int Sockets, int Subscriptions, int Filters, IEnumerable<MethodStatus> TopMethods, IEnumerable<double> History);

internal sealed record MethodStatus(string Method, double CallsPerSecond);

internal sealed record GroupStatus(string Name, string Strategy, string Status, long? ChainId, long? Head, long? Safe, long? Finalized, IEnumerable<BackendStatus> Backends);

/// <param name="History">Its height less the head at each sample; null where it was not on the head's chain.</param>
internal sealed record BackendStatus(
    string Name, long? Block, bool Serving, string? Reason, bool Voter, double LatencyMs, double ErrorRate, double Share, long? Peers, string? Dialect, IEnumerable<long?> History);

[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase)]
[JsonSerializable(typeof(Status))]
internal sealed partial class StatusJson : JsonSerializerContext;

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
        host.Services.Every(Period, "status", () => _samples = (_samples.Count < KeptSamples ? _samples : _samples.RemoveAt(0)).Add(Take()), host.Stopping);
    }

    public byte[] Write()
    {
        var (samples, now, runtime) = (_samples, Take(), _host.Engine.Current);
        var then = samples.IsEmpty ? now : samples[Math.Max(0, samples.Count - SamplesInRates)];
        var seconds = Math.Max((now.At - then.At).TotalSeconds, 1);
        var methods = now.Calls.Select(method => new MethodStatus(method.Key.Text, (method.Value - then.Calls.GetValueOrDefault(method.Key)) / seconds)).ToList();
        var lookUps = now.Hits + now.Misses - then.Hits - then.Misses;
        var traffic = new TrafficStatus(
            methods.Sum(method => method.CallsPerSecond), (now.Errors - then.Errors) / seconds, lookUps == 0 ? null : (double)(now.Hits - then.Hits) / lookUps,
            _host.Sockets.Open, runtime.Subscriptions.Total, runtime.Filters.Count,
            methods.Where(method => method.CallsPerSecond > 0).OrderByDescending(method => method.CallsPerSecond).Take(8),
            samples.Zip(samples.Skip(1), (a, b) => Math.Round((b.Calls.Values.Sum() - a.Calls.Values.Sum()) / Period.TotalSeconds, 1)));
        var groups = runtime.Config.Groups.Select(config => Describe(runtime.Groups[config.Name], samples, now, then));
        return JsonSerializer.SerializeToUtf8Bytes(
            new Status(CommandLine.Version, (long)now.At.TotalSeconds, _host.IsDraining, _host.Engine.Redis?.Link.IsUp, Period.TotalSeconds, traffic, groups, _host.Services.Events.NewestFirst),
            StatusJson.Default.Status);
    }

    private static GroupStatus Describe(Group group, ImmutableList<Sample> samples, Sample now, Sample then)
    {
        var view = group.View;
        long Forwards(Standing node) => now.Forwards.GetValueOrDefault(node.Member.Label) - then.Forwards.GetValueOrDefault(node.Member.Label);
        var all = Math.Max(1, view.Standings.Sum(Forwards));
        return new(
            group.Name, JsonNamingPolicy.SnakeCaseLower.ConvertName(group.Config.Strategy.ToString()), HealthChecks.StatusOf(group), view.Chain?.ChainId, view.Chain?.Head, view.Chain?.Safe, view.Chain?.Finalized,
            view.Standings.Select(node => new BackendStatus(
                node.Member.Name, node.Report?.Tip.Ref.Number, node.InPool, node.Reason ?? node.Member.Backend.Index.Reason, node.IsVoter, Math.Round(node.Latency.TotalMilliseconds, 1),
                node.ErrorRate, (double)Forwards(node) / all, node.Report?.Peers, node.Member.Backend.Index.Dialect?.Name,
                samples.Where(sample => sample.Leads.ContainsKey(node.Member)).Select(sample => sample.Leads[node.Member]))));
    }

    private static Dictionary<Label, long> SumBy(Tally tally, Func<LabelSet, Label?> label) =>
        tally.Series.AggregateBy(series => label(series.Key)!, 0L, (sum, series) => sum + series.Value[0]).ToDictionary();

    private Sample Take()
    {
        var metrics = _host.Services.Metrics;
        var leads = _host.Engine.Current.Groups.Values.Select(group => group.View).Where(view => view.Chain is not null).SelectMany(view => view.Standings.Select(node =>
            KeyValuePair.Create((Origin)node.Member, node.IsOnChain ? node.Report?.Tip.Ref.Number - view.Chain?.Head : null)));
        return new(
            _host.Services.Clock.Now, SumBy(metrics.Calls, labels => labels.B), SumBy(metrics.Forwards, labels => labels.B),
            metrics.Calls.Sum(labels => labels.C!.Text[0] is '4' or '5'), metrics.CacheHits.Sum(), metrics.CacheMisses.Sum(), leads.ToDictionary());
    }

    private sealed record Sample(TimeSpan At, Dictionary<Label, long> Calls, Dictionary<Label, long> Forwards, long Errors, long Hits, long Misses, Dictionary<Origin, long?> Leads);
}
