using ArkivProxy.Configuration;

namespace ArkivProxy.Fleet.Polling;

/// <summary>How one kind of node is asked about its chain.</summary>
internal interface INodeReader
{
    /// <param name="last">What the last good poll found.</param>
    Task<NodeReport> PollAsync(BackendConfig backend, GroupConfig group, NodeReport? last);

    /// <summary>A cheaper poll, for a look between two.</summary>
    Task<NodeReport> PollTipAsync(NodeReport last, GroupConfig group);

    /// <summary>Null if the node does not keep that block.</summary>
    Task<Header?> HeaderAtAsync(long number);
}
