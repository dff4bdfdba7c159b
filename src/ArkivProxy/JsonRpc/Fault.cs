namespace ArkivProxy.JsonRpc;

/// <summary>Why an attempt brought no answer. Such a reply reads as -32011 if it is the last.</summary>
internal enum Fault
{
    None,

    /// <summary>No connection was made, so the node cannot have seen the call.</summary>
    Unreached,

    /// <summary>The node may have run the call.</summary>
    Broken,
    TimedOut,

    /// <summary>It went up with other calls, and may have failed only for that.</summary>
    BatchFailed,
}
