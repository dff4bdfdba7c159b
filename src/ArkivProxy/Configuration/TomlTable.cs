namespace ArkivProxy.Configuration;

/// <summary>A TOML table, in the order of the file.</summary>
internal sealed class TomlTable : OrderedDictionary<string, TomlNode>;
