namespace ArkivProxy.Configuration;

internal sealed class TomlTable : OrderedDictionary<string, TomlNode>;
