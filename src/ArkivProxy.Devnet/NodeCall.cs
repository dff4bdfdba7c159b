namespace ArkivProxy.Devnet;

/// <summary>One call as a node received it, with the headers and the size of the request that carried it.</summary>
public sealed record NodeCall(
    string Method,
    JsonArray Params,
    IReadOnlyDictionary<string, string> Headers,
    int BatchSize
);
