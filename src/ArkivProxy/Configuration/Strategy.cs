namespace ArkivProxy.Configuration;

/// <summary>How a group chooses the backend for a call: its <c>routing_strategy</c>.</summary>
internal enum Strategy
{
    Fallback,
    Multicall,
    Consensus,
    ConsensusLayer,
}
