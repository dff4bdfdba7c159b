using System.Text.Json.Serialization;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Hosting.Status;

/// <summary>The whole of <c>/status.json</c>.</summary>
internal sealed record ProxyStatus
{
    public required string Version { get; init; }

    public required long UptimeSeconds { get; init; }

    public required bool Draining { get; init; }

    /// <summary>Whether Redis answers; null without <c>[redis]</c>.</summary>
    public required bool? Redis { get; init; }

    /// <summary>The time between two values of a history.</summary>
    public required double SampleSeconds { get; init; }

    /// <summary>The traffic of all chains together.</summary>
    public required TrafficStatus Traffic { get; init; }

    /// <summary>Null for a file without <c>[chains]</c>.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public IEnumerable<ChainStatus>? Chains { get; init; }

    public required IEnumerable<GroupStatus> Groups { get; init; }

    /// <summary>Of the keys that this replica has served, those that have used most this month on all replicas.</summary>
    public required IEnumerable<KeyStatus> HeaviestKeys { get; init; }

    public required IEnumerable<OperatorFault> Faults { get; init; }

    public required IEnumerable<FleetEvent> Events { get; init; }
}
