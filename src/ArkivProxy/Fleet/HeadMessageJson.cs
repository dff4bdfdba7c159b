using System.Text.Json.Serialization;

namespace ArkivProxy.Fleet;

/// <summary>The generated serializer of <see cref="HeadMessage"/>.</summary>
[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull
)]
[JsonSerializable(typeof(HeadMessage))]
internal sealed partial class HeadMessageJson : JsonSerializerContext;
