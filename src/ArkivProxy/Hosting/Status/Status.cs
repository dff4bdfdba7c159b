using ArkivProxy.Telemetry;

namespace ArkivProxy.Hosting.Status;

internal sealed record Status(
    string Version,
    long UptimeSeconds,
    bool Draining,
    bool? Redis,
    double SampleSeconds,
    TrafficStatus Traffic,
    IEnumerable<GroupStatus> Groups,
    IEnumerable<OperatorFault> Faults,
    IEnumerable<FleetEvent> Events
);
