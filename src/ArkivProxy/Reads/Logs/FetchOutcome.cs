namespace ArkivProxy.Reads.Logs;

/// <summary>How the search of a group's nodes for some data of one block ended.</summary>
internal enum FetchOutcome
{
    Found,

    /// <summary>Nodes gave less than the block's header shows.</summary>
    Short,

    /// <summary>Every node said that it cannot give it.</summary>
    Refused,

    /// <summary>A node that may have it did not answer.</summary>
    Failed,
}
