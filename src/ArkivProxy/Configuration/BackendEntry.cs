namespace ArkivProxy.Configuration;

/// <summary>A backend as the file lists it.</summary>
/// <param name="Groups">Its <c>groups</c> key; empty if it has none.</param>
internal sealed record BackendEntry(BackendConfig Config, IReadOnlyList<string> Groups);
