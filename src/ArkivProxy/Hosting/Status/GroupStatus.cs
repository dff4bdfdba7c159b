using System.Text.Json.Serialization;

namespace ArkivProxy.Hosting.Status;

/// <summary>A group in <c>/status.json</c>.</summary>
internal sealed record GroupStatus
{
    public required string Name { get; init; }

    /// <summary>Null for a file without <c>[chains]</c>.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public string? Chain { get; init; }

    public required string Strategy { get; init; }

    public required string Status { get; init; }

    public required long? ChainId { get; init; }

    public required long? Head { get; init; }

    public required long? Safe { get; init; }

    public required long? Finalized { get; init; }

    public required IEnumerable<BackendStatus> Backends { get; init; }
}
