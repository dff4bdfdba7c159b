using System.Text.Json.Serialization;
using ArkivProxy.Clients.State;
using ArkivProxy.Clients.Usage;

namespace ArkivProxy.Hosting.Admin;

/// <summary>The JSON of the admin API, for both of its ends. The records below are its bodies.</summary>
[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.SnakeCaseLower,
    RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true
)]
[JsonSerializable(typeof(AdminError))]
[JsonSerializable(typeof(KeyView))]
[JsonSerializable(typeof(List<KeyView>))]
[JsonSerializable(typeof(BackendView))]
[JsonSerializable(typeof(List<BackendView>))]
[JsonSerializable(typeof(Backup))]
[JsonSerializable(typeof(RestoreResult))]
[JsonSerializable(typeof(CacheResult))]
internal sealed partial class AdminJson : JsonSerializerContext;

internal sealed record AdminError(string Error, string? Field);

/// <param name="Source"><c>admin</c> or <c>file</c>.</param>
internal sealed record KeyView(
    string Alias,
    string Source,
    string? Plan,
    IReadOnlyList<string> Origins,
    IReadOnlyList<string> Addresses,
    IReadOnlyList<string> Chains,
    DateTimeOffset? Created
)
{
    public Units Usage { get; init; }

    /// <summary>The secret, in the answer that makes it and in no other.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public string? Key { get; init; }
}

/// <param name="Calls">How many of this replica's calls are at the node.</param>
internal sealed record BackendView(string Name, bool Drained, long Calls);

/// <summary>The keys of the admin API as hashes, and the revocations.</summary>
internal sealed record Backup(int Format, List<StateRecord> Records);

/// <param name="Skipped">Records that the store already has, in that version or a later one.</param>
internal sealed record RestoreResult(int Restored, int Skipped);

internal sealed record CacheResult(bool Cleared);
