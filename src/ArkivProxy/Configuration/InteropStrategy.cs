namespace ArkivProxy.Configuration;

internal enum InteropStrategy
{
    Agreement,
    FirstFilter,
    Multicall,
    LoadBalancing,
}
