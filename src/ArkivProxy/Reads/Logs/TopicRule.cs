using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// Nodes differ on a list of topics that ends in wildcards, such as <c>[A, null]</c>: go-ethereum wants a log to have
/// two topics, and reth is content with one. The first time that this decides a match, a node of the group is asked.
/// </summary>
internal sealed class TopicRule(Group group, Func<CallServices> callServices)
{
    /// <summary>The group's nodes may be replaced by others.</summary>
    private static readonly TimeSpan Ttl = TimeSpan.FromMinutes(10);

    private static readonly TimeSpan RetryPause = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan ProbeTimeout = TimeSpan.FromSeconds(2);

    private readonly Lock _lock = new();
    private Task _probe = Task.CompletedTask;
    private TimeSpan _nextProbeAt;

    /// <summary>The looser rule holds until a node shows otherwise: a client can drop an extra log, but not notice a missing one.</summary>
    private bool _wildcardsNeedTopics;

    /// <summary>How many topics a log of this block must have to match the criteria.</summary>
    public async ValueTask<int> ForAsync(LogCriteria criteria, BlockLogs logs)
    {
        var withoutWildcards = criteria.TopicCountWithoutLastWildcards;
        if (withoutWildcards == criteria.TopicCount)
        {
            return withoutWildcards;
        }

        var isKnown = _probe.IsCompleted && callServices().Clock.Now < _nextProbeAt;
        if (!isKnown && logs.FindWithTooFewTopics(criteria) is { IsAbsent: false } log)
        {
            await ProbeOnceAsync(log);
        }

        return _wildcardsNeedTopics ? criteria.TopicCount : withoutWildcards;
    }

    private static async Task<bool?> FindsAsync(NodeRpc rpc, Json log, IEnumerable<Json> topics)
    {
        var block = log["blockHash"u8];
        var filter =
            $$"""{"blockHash":{{block}},"address":{{log["address"u8]}},"topics":[{{string.Join(',', topics)}}]}""";
        var found = (await rpc.CallAsync(MethodTable.GetLogs.Name, Json.From(filter))).Success;
        var index = log["logIndex"u8].Quantity;
        return found.IsArray ? found.Items.ToList().Exists(other => other["logIndex"u8].Quantity == index) : null;
    }

    private Task ProbeOnceAsync(Json log)
    {
        var now = callServices().Clock.Now;
        lock (_lock)
        {
            if (_probe.IsCompleted && now >= _nextProbeAt)
            {
                _nextProbeAt = now + RetryPause;
                _probe = Task.Run(() => ProbeAsync(log));
            }

            return _probe;
        }
    }

    private async Task ProbeAsync(Json log)
    {
        var services = callServices();
        var topics = log["topics"u8].Items.ToList();
        foreach (var status in group.Sources.Statuses.Where(status => status.InPool))
        {
            // The node must first show that it has the log at all.
            var rpc = new NodeRpc(services.Nodes, status.Member, ProbeTimeout);
            if (await FindsAsync(rpc, log, topics) != true)
            {
                continue;
            }

            if (await FindsAsync(rpc, log, topics.Append(Json.Null)) is { } matchesWithoutTopic)
            {
                _wildcardsNeedTopics = !matchesWithoutTopic;
                _nextProbeAt = services.Clock.Now + Ttl;
                return;
            }
        }
    }
}
