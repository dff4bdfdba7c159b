namespace ArkivProxy.Devnet;

/// <summary>The part of a log that a filter can match.</summary>
internal sealed record EmittedLog(int Index, string Address, string[] Topics)
{
    public bool Matches(JsonNode? filter)
    {
        var wantedTopics = filter?["topics"]?.AsArray() ?? [];
        if (wantedTopics.Count > Topics.Length || !Allows(filter?["address"], Address))
        {
            return false;
        }

        return wantedTopics.Zip(Topics, Allows).All(isAllowed => isAllowed);
    }

    /// <summary>Null and an empty list allow any value; a list allows what any of its items does.</summary>
    private static bool Allows(JsonNode? wanted, string value) =>
        wanted switch
        {
            null or JsonArray { Count: 0 } => true,
            JsonArray choices => choices.Any(choice => Allows(choice, value)),
            _ => value.Equals((string?)wanted, StringComparison.OrdinalIgnoreCase),
        };
}
