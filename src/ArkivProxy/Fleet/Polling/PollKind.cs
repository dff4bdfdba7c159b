namespace ArkivProxy.Fleet.Polling;

/// <summary>Why a node is polled.</summary>
internal enum PollKind
{
    /// <summary>The poll of each interval. The node's health goes by it.</summary>
    Scheduled,

    /// <summary>A poll in between, for the node's tip.</summary>
    Look,
}
