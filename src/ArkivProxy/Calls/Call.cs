using System.Diagnostics;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Calls;

/// <summary>One call of an exchange.</summary>
internal sealed class Call(Exchange exchange, RpcMethod? method, Json parameters)
{
    public Exchange Exchange => exchange;

    /// <summary>Only calls that have one get past admission.</summary>
    public RpcMethod Method => method!;

    public Json Params => parameters;

    /// <summary>Absent for a call too malformed to have one.</summary>
    public Json Id { get; init; }

    public Group[] Groups { get; init; } = [];

    /// <summary>The head that this call, and its whole batch, sees as <c>latest</c>.</summary>
    public ChainView? Chain { get; set; }

    public Reply? Reply { get; set; }

    /// <summary>The transactions of a send, once decoded.</summary>
    public Submission? Submission { get; set; }

    public Activity? Span { get; set; }

    public MethodKind? Kind => method?.Kind;

    public Label MethodLabel =>
        Groups.Length > 0 || Kind == MethodKind.Accounts ? Method.Label
        : Id.IsAbsent ? Label.Unknown
        : Label.NotAllowed;
}
