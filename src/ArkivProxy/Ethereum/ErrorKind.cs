namespace ArkivProxy.Ethereum;

internal enum ErrorKind
{
    /// <summary>Any node would say the same.</summary>
    CallerError,

    /// <summary>This node lacks the block: it is behind, or on another branch.</summary>
    UnknownBlock,

    /// <summary>This node has pruned the data, is still indexing it, or is turning calls away.</summary>
    Unable,
    RangeTooWide,
    TooManyResults,
}
