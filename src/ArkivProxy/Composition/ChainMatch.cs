namespace ArkivProxy.Composition;

/// <summary>The chain that a request is for.</summary>
/// <param name="Chain">Null if the request names none.</param>
/// <param name="PrefixLength">How many characters at the start of the path name the chain.</param>
internal readonly record struct ChainMatch(ChainSnapshot? Chain, int PrefixLength);
