namespace ArkivProxy.Subscriptions;

/// <summary>Why a stream cannot get past a block.</summary>
internal enum GapKind
{
    /// <summary>No node gives the block just now.</summary>
    Unavailable,

    /// <summary>The nodes give fewer logs than the block's header shows, as they may for a new block.</summary>
    ShortAnswers,

    /// <summary>It never will.</summary>
    Final,
}
