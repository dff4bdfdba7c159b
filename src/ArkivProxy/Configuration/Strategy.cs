namespace ArkivProxy.Configuration;

internal enum Strategy
{
    Fallback,
    Multicall,
    Consensus,
    ConsensusLayer,
}
