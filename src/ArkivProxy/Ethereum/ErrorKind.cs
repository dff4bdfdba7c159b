namespace ArkivProxy.Ethereum;

/// <summary>Whose fault a node's JSON-RPC error is, as far as it shows.</summary>
internal enum ErrorKind
{
    /// <summary>Any node would say the same.</summary>
    CallerError,

    /// <summary>Nothing shows it to be the caller's, so it counts as this node's until another gives it too.</summary>
    Unexplained,

    /// <summary>This node lacks the block: it is behind, on another branch, or has yet to execute it.</summary>
    UnknownBlock,

    /// <summary>This node has pruned the data, is still indexing it, or is turning calls away.</summary>
    Unable,

    /// <summary>A log query spans more blocks than this node allows.</summary>
    RangeTooWide,

    /// <summary>A log query finds more, or takes longer, than this node allows.</summary>
    TooManyResults,
}
