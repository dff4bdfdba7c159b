namespace ArkivProxy.Fuzz;

/// <summary>A parser to fuzz, and the inputs to start from.</summary>
/// <param name="Check">Throws if the parser does, or if it breaks a property.</param>
public sealed record Target(Action<byte[]> Check, IReadOnlyList<byte[]> Seeds);
