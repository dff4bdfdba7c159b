namespace ArkivProxy.Fleet.Polling;

/// <summary>Why a node is polled, which decides how much it is asked.</summary>
internal enum PollKind
{
    /// <summary>The poll of each interval. It asks everything, and the node's health goes by it.</summary>
    Scheduled,

    /// <summary>A poll in between, which asks only for the tip.</summary>
    Look,
}
