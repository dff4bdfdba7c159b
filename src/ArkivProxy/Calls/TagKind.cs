namespace ArkivProxy.Calls;

/// <summary>The ways in which a call can name a block.</summary>
internal enum TagKind
{
    Latest,
    Safe,
    Finalized,
    Pending,
    Earliest,
    Number,
    Hash,
}
