namespace ArkivProxy.Configuration;

/// <param name="Value">A string, long, double, bool, list of nodes or <see cref="TomlTable"/>; a date stays Tomlyn's node.</param>
internal sealed record TomlNode(object? Value, int Line);
