namespace ArkivProxy.Hosting.Entities;

/// <summary>A path of the gateway: <c>[/PATH_KEY]/entity/ENTITY_KEY[/payload]</c>.</summary>
/// <param name="PathKey">The client's API key, if it is in the path.</param>
/// <param name="EntityKey">As the client wrote it.</param>
internal sealed record EntityPath(string? PathKey, string EntityKey, bool WantsPayload)
{
    /// <summary>Null if the path is not the gateway's.</summary>
    public static EntityPath? Parse(ReadOnlySpan<string> segments) =>
        segments switch
        {
            ["entity", .. var rest] => ParseRest(pathKey: null, rest),
            [var pathKey, "entity", .. var rest] => ParseRest(pathKey, rest),
            _ => null,
        };

    private static EntityPath? ParseRest(string? pathKey, ReadOnlySpan<string> rest) =>
        rest switch
        {
            [var entityKey] => new EntityPath(pathKey, entityKey, WantsPayload: false),
            [var entityKey, "payload"] => new EntityPath(pathKey, entityKey, WantsPayload: true),
            _ => null,
        };
}
