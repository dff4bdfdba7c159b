using System.Text.Json.Serialization;

namespace ArkivProxy.Hosting.Status;

/// <summary>The generated serializer of <c>/status.json</c>.</summary>
[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase)]
[JsonSerializable(typeof(ProxyStatus))]
internal sealed partial class StatusJson : JsonSerializerContext;
