using ArkivProxy.Composition;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Hosting.Status;

/// <summary>One chain's counters and heights at one moment. Rates are the differences between two samples.</summary>
internal sealed class ChainSample
{
    public ChainSample(ChainSnapshot chain)
    {
        var metrics = chain.Services.Metrics;
        At = chain.Services.Clock.Now;
        CallsByMethod = metrics.Calls.SumBy(labels => labels.B);
        AttemptsByBackend = metrics.Forwards.SumBy(labels => labels.B);
        Calls = CallsByMethod.Values.Sum();
        Errors = metrics.Calls.Sum(labels => IsErrorStatus(labels.C!));
        CacheHits = metrics.CacheHits.Sum();
        CacheMisses = metrics.CacheMisses.Sum();
        foreach (var group in chain.Router.Groups.Values)
        {
            AddLeads(group.View);
        }
    }

    public TimeSpan At { get; }

    public Dictionary<Label, long> CallsByMethod { get; }

    public Dictionary<Label, long> AttemptsByBackend { get; }

    public long Calls { get; }

    public long Errors { get; }

    public long CacheHits { get; }

    public long CacheMisses { get; }

    /// <summary>Each member's height less its group's head; null if it is not on the head's chain.</summary>
    public Dictionary<ReplySource, long?> Leads { get; } = [];

    private static bool IsErrorStatus(Label status) => status.Text[0] is '4' or '5';

    private void AddLeads(GroupView view)
    {
        if (view.Chain is not { } chain)
        {
            return;
        }

        foreach (var node in view.Statuses)
        {
            Leads[node.Member] = node.IsOnChain ? node.Report?.Tip.Ref.Number - chain.Head : null;
        }
    }
}
