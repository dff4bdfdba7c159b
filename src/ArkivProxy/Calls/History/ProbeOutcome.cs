namespace ArkivProxy.Calls.History;

/// <summary>What a node's answers say of whether it keeps a block's data.</summary>
internal enum ProbeOutcome
{
    Kept,
    Dropped,

    /// <summary>The blocks that were looked at have no such data.</summary>
    Blank,

    /// <summary>The node gave an error, so it is not one that leaves data out in silence.</summary>
    Refused,

    /// <summary>The node did not answer.</summary>
    Failed,
}
