namespace ArkivProxy.Configuration;

/// <summary>A TOML value and the line that it is on.</summary>
/// <param name="Value">A string, long, double, bool, list of nodes or <see cref="TomlTable"/>; a date stays Tomlyn's node.</param>
internal sealed record TomlNode(object? Value, int Line);
