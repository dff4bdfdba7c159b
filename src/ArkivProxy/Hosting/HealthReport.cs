using System.Text.Json.Serialization;

namespace ArkivProxy.Hosting;

/// <summary>The body of <c>/health</c>.</summary>
/// <param name="Block">The head.</param>
/// <param name="Lag">How far the highest voter is above the head.</param>
/// <param name="Peers">The lowest peer count in the pool.</param>
internal sealed record HealthReport(string Status, long? Block, long? Lag, long? Peers, bool Syncing);

[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase)]
[JsonSerializable(typeof(HealthReport))]
internal sealed partial class HealthJson : JsonSerializerContext;
