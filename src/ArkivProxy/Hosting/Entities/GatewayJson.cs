using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace ArkivProxy.Hosting.Entities;

/// <summary>The body of <c>GET /entity/{key}</c>.</summary>
/// <param name="ExpiresAt">A block number.</param>
internal sealed record EntitySummary(string Key, string? Owner, string ContentType, ulong ExpiresAt, int Size);

/// <summary>The body of any refusal by the gateway.</summary>
internal sealed record GatewayFailure(GatewayError Error);

internal sealed record GatewayError(int Code, string Message);

/// <summary>The JSON that the gateway writes.</summary>
[JsonSerializable(typeof(EntitySummary))]
[JsonSerializable(typeof(GatewayFailure))]
internal sealed partial class GatewayJson : JsonSerializerContext
{
    /// <summary>Escapes only what JSON must, so that <c>image/svg+xml</c> reads as it was written.</summary>
    public static GatewayJson Readable { get; } =
        new(
            new JsonSerializerOptions
            {
                PropertyNamingPolicy = JsonNamingPolicy.CamelCase,
                Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
            }
        );
}
