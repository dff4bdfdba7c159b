namespace ArkivProxy.Clients;

/// <summary>How a limit's window is divided among the replicas.</summary>
/// <param name="Own">What this replica may admit, counting what it already has.</param>
/// <param name="Others">What all other replicas may admit together.</param>
internal readonly record struct Lease(long Own, long Others);
