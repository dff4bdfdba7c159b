namespace ArkivProxy.Upstream;

/// <summary>The connection that a request to a node travels on.</summary>
internal enum ConnectionKind
{
    /// <summary>One that is kept alive between requests.</summary>
    Pooled,

    /// <summary>One of its own, as the pool may hold more that the node has given up.</summary>
    Fresh,

    /// <summary>One of its own, and any redirect is followed.</summary>
    Probe,
}
