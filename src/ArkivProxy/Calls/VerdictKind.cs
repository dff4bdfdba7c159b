namespace ArkivProxy.Calls;

/// <summary>What a query makes of one attempt. The names are values of a metric's label.</summary>
internal enum VerdictKind
{
    Accepted,

    /// <summary>The attempt brought no answer.</summary>
    Failed,

    /// <summary>This node cannot answer, through no fault of its own.</summary>
    Unable,

    /// <summary>The answer does not fit the chain view: the node has moved, or the view is about to.</summary>
    Stale,

    /// <summary>The same node can answer if it is asked in another way.</summary>
    Again,

    /// <summary>An error that may be this node's or the caller's. Another node's answer will tell.</summary>
    Unexplained,

    /// <summary>The answer lacks data that the node may only be late with, so it is asked again until <c>head_wait</c>.</summary>
    Incomplete,
}
