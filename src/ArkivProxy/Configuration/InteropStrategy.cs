namespace ArkivProxy.Configuration;

/// <summary>Which interop filters are asked about a transaction, and how their answers are combined.</summary>
internal enum InteropStrategy
{
    Agreement,
    FirstFilter,
    Multicall,
    LoadBalancing,
}
