namespace ArkivProxy.Fleet;

/// <summary>What a group's fallbacks are doing.</summary>
internal enum FallbackRole
{
    /// <summary>A primary serves, and they are not polled.</summary>
    Asleep,

    /// <summary>A primary serves, but may have stalled or frozen. They are polled to find that out, and have no vote.</summary>
    Watched,

    /// <summary>No primary serves, or calls fail on them. All nodes vote.</summary>
    Voting,

    /// <summary>The primaries have stalled, and have no vote until they catch up.</summary>
    Leading,
}
