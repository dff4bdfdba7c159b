namespace ArkivProxy.Configuration;

/// <summary>Which groups serve a method.</summary>
/// <param name="Method">A name, or a prefix and <c>*</c>.</param>
/// <param name="Groups">Tried in order.</param>
internal sealed record Mapping(string Method, IReadOnlyList<string> Groups);
