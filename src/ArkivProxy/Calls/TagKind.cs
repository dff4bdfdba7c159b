namespace ArkivProxy.Calls;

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
