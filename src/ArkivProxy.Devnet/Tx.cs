namespace ArkivProxy.Devnet;

/// <summary>As much of a transaction as a simulated node keeps.</summary>
public sealed record Tx(string Hash, string From, long Nonce);
