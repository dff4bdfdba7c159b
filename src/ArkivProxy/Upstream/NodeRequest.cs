using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>One HTTP request to a node.</summary>
internal readonly record struct NodeRequest(Member To, byte[] Body, Label Method)
{
    /// <summary>The client's request that it serves; null for a poll or for calls of several clients.</summary>
    public RequestScope? For { get; init; }

    /// <summary>Set if the body is a batch, which then takes the answers.</summary>
    public UpstreamBatch? Batch { get; init; }

    /// <summary>The id of a lone call; absent for <see cref="CallBody.Id"/>.</summary>
    public Json Id { get; init; }

    /// <summary>When nobody waits for the answer any longer.</summary>
    public TimeSpan? Deadline { get; init; }

    /// <summary>Replaces the backend's own timeout.</summary>
    public TimeSpan? Timeout { get; init; }

    /// <summary>go-ethereum gzips every answer if asked, which costs both sides more than it saves on a small one.</summary>
    public bool MayBeLarge { get; init; }

    /// <summary>The node must never get it twice, whatever befalls the connection.</summary>
    public bool IsUnrepeatable { get; init; }

    /// <summary>It has had its turn from the backend's <see cref="CallPacer"/>.</summary>
    public bool IsBooked { get; init; }

    public string? TraceParent { get; init; }

    /// <summary>A request of the proxy's own, such as a poll or a probe.</summary>
    public bool IsPoll => For is null && Batch is null;
}
