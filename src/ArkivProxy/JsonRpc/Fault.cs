namespace ArkivProxy.JsonRpc;

/// <summary>Why an attempt brought no answer. Such a reply reads as -32011 if it is the last.</summary>
internal enum Fault
{
    None,

    /// <summary>No connection was made, so the node cannot have seen the call.</summary>
    Unreached,

    /// <summary>The node may have run the call.</summary>
    Broken,

    /// <summary>The node did not answer in time, and may still run the call.</summary>
    TimedOut,

    /// <summary>The whole batch that it was sent in failed, so it may succeed alone.</summary>
    BatchFailed,

    /// <summary>The proxy stopped waiting because the node froze. It may still run the call.</summary>
    Interrupted,

    /// <summary>The node turned the call away, and asks for fewer. That costs it no health.</summary>
    Throttled,

    /// <summary>The call was not sent, as its turn in the backend's budget would have come too late.</summary>
    OverBudget,
}
