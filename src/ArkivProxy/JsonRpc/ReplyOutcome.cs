namespace ArkivProxy.JsonRpc;

/// <summary>Whether a reply ends its call, or tells the proxy to start the call again.</summary>
internal enum ReplyOutcome
{
    Final,

    /// <summary>The chain moved under the call, which must be planned again.</summary>
    ChainMoved,

    /// <summary>Its caller has left, or run out of time. Others who wait for the same read must ask for themselves.</summary>
    Canceled,

    /// <summary>For those who wait for the same read: its caller went on to its next group, without this one's retries.</summary>
    LeftEarly,
}
