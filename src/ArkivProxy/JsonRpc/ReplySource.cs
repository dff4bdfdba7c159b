using ArkivProxy.Primitives;

namespace ArkivProxy.JsonRpc;

/// <summary>Where a reply came from: the <c>backend_name</c> of its metrics, and for a node its <c>X-Served-By</c>.</summary>
internal class ReplySource(Label label, string? servedBy = null)
{
    public static readonly ReplySource Proxy = new(Label.Of("proxyd"));
    public static readonly ReplySource Cache = new(Label.Of("cache"));

    public Label Label => label;

    public string? ServedBy => servedBy;
}
