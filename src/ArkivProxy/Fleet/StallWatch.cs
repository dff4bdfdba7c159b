namespace ArkivProxy.Fleet;

/// <summary>
/// Tells nodes that have stalled from a chain that is idle. Both stand still; stalled nodes also fail to get a block
/// that others have.
/// </summary>
internal sealed class StallWatch
{
    /// <summary>After a pause of the chain, its next block may reach the others this much sooner and mean nothing.</summary>
    private static readonly TimeSpan Grace = TimeSpan.FromMilliseconds(500);

    private BlockRef? _tip;
    private TimeSpan _stillSince;
    private TimeSpan? _behindSince;

    /// <summary>Polls have found them at one block for <c>consensus_max_update_threshold</c>.</summary>
    public bool HasStoodStill { get; private set; }

    public bool IsStalled { get; private set; }

    /// <param name="others">The nodes that could take over.</param>
    public void Observe(NodeSet watched, NodeSet? others, Branch head, TimeSpan threshold, TimeSpan now)
    {
        var tip = watched.Agreed?.Tip;
        if (tip != _tip)
        {
            _tip = tip;
            _stillSince = now;
            _behindSince = null;
        }

        var isBehind = others is not null && others.IsAheadOf(watched, head);
        _behindSince = isBehind ? _behindSince ?? now : null;
        HasStoodStill = tip is not null && watched.LastPolledAt - _stillSince >= threshold;
        IsStalled = HasStoodStill && watched.LastPolledAt - _behindSince >= Grace;
    }
}
