namespace ArkivProxy.Telemetry;

internal sealed record FleetEvent(DateTimeOffset At, string Group, string? Backend, string Kind, string Text);
