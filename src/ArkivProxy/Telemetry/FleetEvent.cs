using System.Text.Json.Serialization;

namespace ArkivProxy.Telemetry;

/// <summary>A backend left or joined a pool, or a group's head left its branch.</summary>
/// <param name="Kind"><c>in</c>, <c>out</c> or <c>reorg</c>.</param>
internal sealed record FleetEvent(DateTimeOffset At, string Group, string? Backend, string Kind, string Text)
{
    /// <summary>Null for a file without <c>[chains]</c>.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public string? Chain { get; init; }
}
