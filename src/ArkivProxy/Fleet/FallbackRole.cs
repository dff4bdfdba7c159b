namespace ArkivProxy.Fleet;

/// <summary>What a group's fallbacks are doing.</summary>
internal enum FallbackRole
{
    /// <summary>A primary serves, and they are not polled.</summary>
    Asleep,

    /// <summary>A primary serves, but may have stalled or frozen. They are polled to find that out, and have no vote.</summary>
    Watched,

    /// <summary>A primary serves, but has failed a call. They take such calls, with no vote that could hold the head back.</summary>
    Assisting,

    /// <summary>No primary serves. All nodes vote.</summary>
    Voting,

    /// <summary>The primaries have stalled, and have no vote until they catch up.</summary>
    Leading,
}
