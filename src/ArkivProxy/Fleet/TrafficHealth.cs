using ArkivProxy.Configuration;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>Health in a group without polls: from the probe and the last 30 seconds of calls. An unhealthy node is still tried, last.</summary>
internal sealed class TrafficHealth
{
    private Dictionary<Member, TrafficWindow> _windows = [];

    public GroupView Judge(Member[] members, GroupConfig config, TimeSpan now)
    {
        _windows = members.ToDictionary(member => member, member => _windows.GetValueOrDefault(member) ?? new());
        return new(null, Array.ConvertAll(members, member =>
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
                    Reason =
                        member.Backend.ProbeFails ? "its probe_url fails"
                        : errorRate >= config.MaxErrorRate ? $"{errorRate:0.#%} of its calls failed"
                        : recent.Latency >= config.MaxLatency
                            ? $"it is slow: calls take {Durations.Format(recent.Latency)}"
                        : null,
                };
            }));
    }
}
