namespace ArkivProxy.Arkiv;

/// <summary>What <see cref="DialectDetector"/> found.</summary>
/// <param name="IsGuess">The chain is too young for two dialects to differ, so the node must soon be asked again.</param>
internal sealed record Detection(Dialect Dialect, bool IsGuess);
