using ArkivProxy.Configuration;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>Health in a group without polls: from the probe and the last 30 seconds of calls. An unhealthy node is still tried, last.</summary>
internal sealed class TrafficHealth
{
    private Dictionary<Member, TrafficWindow> _windows = [];

    public GroupView Judge(Member[] members, GroupConfig config, TimeSpan now)
    {
        _windows = members.ToDictionary(
            member => member,
            member => _windows.GetValueOrDefault(member) ?? new TrafficWindow()
        );
        return new GroupView(Chain: null, Array.ConvertAll(members, member => StatusOf(member, config, now)));
    }

    private static string? WhyEvicted(Backend backend, double errorRate, TimeSpan latency, GroupConfig config)
    {
        if (backend.ProbeFails)
        {
            return "its probe_url fails";
        }

        if (errorRate >= config.MaxErrorRate)
        {
            return $"{errorRate:0.#%} of its calls failed";
        }

        return latency >= config.MaxLatency ? $"it is slow: calls take {Durations.Format(latency)}" : null;
    }

    private MemberStatus StatusOf(Member member, GroupConfig config, TimeSpan now)
    {
        // With no polls to find a hung node, timeouts have to count.
        var recent = _windows[member].Sample(now, member.Backend.Traffic.Now);
        var errorRate = recent.ErrorRate(countTimeouts: true);
        return new MemberStatus(member)
        {
            Holds = long.MaxValue,
            Latency = recent.Latency,
            ErrorRate = errorRate,
            IsDegraded = recent.Latency >= config.DegradedLatency,
            Reason = WhyEvicted(member.Backend, errorRate, recent.Latency, config),
        };
    }
}
