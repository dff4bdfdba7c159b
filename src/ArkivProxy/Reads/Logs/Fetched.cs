using ArkivProxy.JsonRpc;

namespace ArkivProxy.Reads.Logs;

/// <summary>Some data of one block, or why it could not be had.</summary>
/// <param name="Error">Unless it was found: what a client that needs it is told.</param>
internal readonly record struct Fetched<T>(T? Value, FetchOutcome Outcome, Reply? Error)
    where T : class
{
    public static implicit operator Fetched<T>(T value) => new Fetched<T>(value, FetchOutcome.Found, Error: null);

    /// <summary>The same failure, of a search for other data.</summary>
    public Fetched<TOther> FailureAs<TOther>()
        where TOther : class => new Fetched<TOther>(Value: null, Outcome, Error);
}
