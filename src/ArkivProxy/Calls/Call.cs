using System.Diagnostics;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Calls;

/// <summary>One JSON-RPC call of an exchange, and what becomes of it.</summary>
/// <param name="method">Null if the call is malformed, or its method is not served.</param>
internal sealed class Call(Exchange exchange, RpcMethod? method, Json parameters)
{
    public Exchange Exchange => exchange;

    /// <summary>Only calls that have one get past admission.</summary>
    public RpcMethod Method => method!;

    public MethodKind? Kind => method?.Kind;

    public Json Params => parameters;

    /// <summary>Absent for a call too malformed to have one, and for the proxy's own.</summary>
    public Json Id { get; init; }

    /// <summary>The groups to try, in order. Empty for the proxy's own calls, which name their group.</summary>
    public Group[] Groups { get; set; } = [];

    /// <summary>Null if an attempt gets the backend's own timeout.</summary>
    public MethodTimeout? Timeout { get; set; }

    /// <summary>The view that its whole batch is pinned to; null for whichever is current.</summary>
    public ChainView? Chain { get; set; }

    /// <summary>If the chain moves under it, its batch is pinned anew, rather than this call alone.</summary>
    public bool MovesWithBatch { get; set; }

    /// <summary>Its reply would be the same at a later head, so it stays when its batch is pinned anew.</summary>
    public bool IsIndependentOfHead { get; set; }

    /// <summary>How often it was for <c>latest</c>, and reached the nodes only after they had left that block.</summary>
    public int HeadsMissed { get; set; }

    /// <summary>Set while its mapping's groups are tried in turn.</summary>
    public GroupTurns? Turns { get; set; }

    public Reply? Reply { get; set; }

    /// <summary>Its units, if its client's usage is counted.</summary>
    public int Cost { get; set; }

    /// <summary>It has a result, or a node's verdict on it. The proxy's errors and the fleet's failures are neither.</summary>
    public bool WasServed =>
        Reply is { IsError: false }
        || (Reply is { IsDeclined: false, Fault: Fault.None } && Reply.ReplySource != ReplySource.Proxy);

    /// <summary>The transactions of a send, once decoded.</summary>
    public Submission? Submission { get; set; }

    public Activity? Span { get; set; }

    public Label MethodLabel
    {
        get
        {
            if (Groups.Length > 0 || Kind == MethodKind.Accounts)
            {
                return Method.Label;
            }

            return Id.IsAbsent ? Label.Unknown : Label.NotAllowed;
        }
    }

    /// <summary>The groups that its mapping tries after this one.</summary>
    public ArraySegment<Group> GroupsAfter(Group group) =>
        new ArraySegment<Group>(Groups)[(Array.IndexOf(Groups, group) + 1)..];

    /// <summary>A call that the proxy makes for itself. It gets the time that the config gives its method.</summary>
    public static Call Own(Exchange exchange, RpcMethod method, string parameters)
    {
        var timeout = exchange.Services.Router[method.Name].Timeout;
        exchange.AllowAtLeast(timeout?.ForRequest ?? TimeSpan.Zero);
        return new Call(exchange, method, Json.From(parameters)) { Timeout = timeout };
    }
}
