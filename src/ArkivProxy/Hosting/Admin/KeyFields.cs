using System.Text.Json;
using ArkivProxy.Clients.State;
using ArkivProxy.Configuration;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting.Admin;

/// <summary>The body that makes or changes a key. A field that is absent changes nothing, and null clears one.</summary>
internal sealed class KeyFields
{
    public const int MaxBodyBytes = 64 << 10;

    private const int MaxAliasLength = 128;
    private const int MaxEntries = 100;
    private const int MaxEntryLength = 256;

    private static readonly JsonDocumentOptions Strict = new() { AllowDuplicateProperties = false };

    private bool _setsPlan;
    private string? _plan;
    private string[]? _origins;
    private string[]? _addresses;
    private string[]? _chains;

    public string? Alias { get; private set; }

    /// <param name="chains">The names of the config's chains.</param>
    public static KeyFields Parse(ReadOnlyMemory<byte> body, RateLimitConfig limits, IReadOnlyCollection<string> chains)
    {
        try
        {
            using var document = JsonDocument.Parse(body, Strict);
            var fields = new KeyFields();
            foreach (var field in document.RootElement.EnumerateObject())
            {
                fields.Read(field.Name, field.Value, limits, chains);
            }

            return fields;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            throw new AdminException(
                StatusCodes.Status400BadRequest,
                "the body must be a JSON object in UTF-8, with each field once"
            );
        }
    }

    /// <summary>Any text will do that a URL's path can name and a terminal can show.</summary>
    public static bool IsAlias(string text) =>
        text.Length is > 0 and <= MaxAliasLength
        && text is not ("." or "..")
        && text.Trim() == text
        && !text.Any(char.IsControl);

    public StoredKey ApplyTo(StoredKey key) =>
        key with
        {
            Plan = _setsPlan ? _plan : key.Plan,
            Origins = NullIfEmpty(_origins ?? key.Origins),
            Addresses = NullIfEmpty(_addresses ?? key.Addresses),
            Chains = NullIfEmpty(_chains ?? key.Chains),
        };

    private static string[]? NullIfEmpty(string[]? list) => list is [] ? null : list;

    private static string? TextOf(JsonElement value) =>
        value.ValueKind == JsonValueKind.String ? value.GetString() : null;

    private static string ReadAlias(JsonElement value)
    {
        if (TextOf(value) is { } alias && IsAlias(alias))
        {
            return alias;
        }

        throw AdminException.BadField(
            "alias",
            $"expected text of 1 to {MaxAliasLength} characters, with no control character and no blank at either end"
        );
    }

    private static string? ReadPlan(JsonElement value, RateLimitConfig limits)
    {
        if (value.ValueKind == JsonValueKind.Null)
        {
            return null;
        }

        if (TextOf(value) is { } plan && limits.Plans.ContainsKey(plan))
        {
            return plan;
        }

        throw AdminException.BadField("plan", $"no such plan; the config has: {ConfigSummary.Join(limits.Plans.Keys)}");
    }

    private static string[] ReadList(string field, JsonElement value, Predicate<string> isValid, string expected)
    {
        if (value.ValueKind == JsonValueKind.Null)
        {
            return [];
        }

        if (value.ValueKind != JsonValueKind.Array || value.GetArrayLength() > MaxEntries)
        {
            throw AdminException.BadField(field, $"expected a list of at most {MaxEntries} strings");
        }

        var entries = value.EnumerateArray().Select(entry => TextOf(entry) ?? "").ToArray();
        var bad = Array.FindIndex(entries, entry => entry.Length > MaxEntryLength || !isValid(entry));
        if (bad >= 0)
        {
            throw AdminException.BadField(field, $"entry {bad + 1} is not {expected}");
        }

        return entries;
    }

    private static bool IsChainPattern(string text, IReadOnlyCollection<string> chains) =>
        PlanKeys.IsPattern(text) && (text.EndsWith('*') || chains.Contains(text));

    private void Read(string name, JsonElement value, RateLimitConfig limits, IReadOnlyCollection<string> chains)
    {
        switch (name)
        {
            case "alias":
                Alias = ReadAlias(value);
                break;
            case "plan":
                _setsPlan = true;
                _plan = ReadPlan(value, limits);
                break;
            case "origins":
                _origins = ReadList(name, value, text => KeyOrigin.Parse(text) is not null, KeyOrigin.Expected);
                break;
            case "addresses":
                _addresses = ReadList(
                    name,
                    value,
                    text => Networks.Parse(text) is not null,
                    "an IP address or a CIDR range"
                );
                break;
            case "chains":
                _chains = ReadList(name, value, text => IsChainPattern(text, chains), "a chain of the config");
                break;
            default:
                throw AdminException.BadField(
                    name[..Math.Min(name.Length, MaxAliasLength)],
                    "unknown field; a key has alias, plan, origins, addresses and chains"
                );
        }
    }
}
