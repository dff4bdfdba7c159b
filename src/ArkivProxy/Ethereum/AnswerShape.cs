namespace ArkivProxy.Ethereum;

/// <summary>Where an answer names its block.</summary>
internal enum AnswerShape
{
    /// <summary>It names no block.</summary>
    Opaque,

    /// <summary>Opaque, and null only from a node that lacks the block.</summary>
    NeverNull,

    /// <summary>It is a block or a header.</summary>
    Block,

    /// <summary>A transaction or receipt.</summary>
    Placed,

    /// <summary>A list of receipts or logs.</summary>
    PlacedList,
}
