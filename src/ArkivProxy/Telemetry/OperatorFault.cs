using System.Text.Json.Serialization;

namespace ArkivProxy.Telemetry;

/// <summary>A fault that lasts until an operator mends it.</summary>
/// <param name="Subject">What is at fault, such as <c>backend a: ws_url</c> or <c>Redis</c>.</param>
internal sealed record OperatorFault(string Subject, string Cause, DateTimeOffset Since)
{
    /// <summary>Null for a fault of the process, and for a file without <c>[chains]</c>.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public string? Chain { get; init; }
}
