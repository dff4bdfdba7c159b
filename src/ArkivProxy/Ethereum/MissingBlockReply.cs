namespace ArkivProxy.Ethereum;

/// <summary>What a node says when it lacks the block.</summary>
internal enum MissingBlockReply
{
    Null,
    HeaderNotFound,
    BlockNotFound,
    BeyondHead,
    UnknownBlock,
}
