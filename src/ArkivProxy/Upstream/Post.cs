using ArkivProxy.JsonRpc;
using ArkivProxy.Routing;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Upstream;

/// <summary>One HTTP request to a node.</summary>
internal readonly record struct Post(Member To, byte[] Body, Label Method)
{
    /// <summary>The client's request that it serves; null for a poll or for calls of several clients.</summary>
    public Exchange? For { get; init; }

    /// <summary>Set if the body is a batch, which then takes the answers.</summary>
    public UpstreamBatch? Batch { get; init; }

    /// <summary>The id of a lone call; absent for <see cref="CallBody.Id"/>.</summary>
    public Json Id { get; init; }

    /// <summary>When nobody waits for the answer any longer.</summary>
    public TimeSpan? Deadline { get; init; }

    /// <summary>Replaces the backend's own timeout.</summary>
    public TimeSpan? Timeout { get; init; }

    /// <summary>go-ethereum gzips every answer if asked, which costs both sides more than it saves on a small one.</summary>
    public bool AcceptsGzip { get; init; }

    public string? TraceParent { get; init; }

    public bool IsPoll => For is null && Batch is null;
}

/// <summary>The bytes of a call as it goes to a node. They end in the id, so that another can be spliced in.</summary>
internal static class CallBody
{
    public static ReadOnlySpan<byte> Id => "1"u8;

    public static ReadOnlySpan<byte> Closing => ",\"id\":1}"u8;

    public static byte[] Opening(string method) => System.Text.Encoding.UTF8.GetBytes($"{{\"jsonrpc\":\"2.0\",\"method\":{JsonBuilder.Quote(method)}");

    public static byte[] Of(ReadOnlySpan<byte> opening, Json parameters)
    {
        var body = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        body.Raw(opening);
        if (!parameters.IsAbsent)
        {
            body.Raw(",\"params\":"u8);
            body.Compact(parameters);
        }

        body.Raw(Closing);
        return body.ToArray();
    }

    /// <summary>The call with one parameter replaced, or added if it is the next.</summary>
    public static byte[] With(ReadOnlySpan<byte> opening, Json parameters, int index, ReadOnlySpan<byte> replacement)
    {
        var body = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        body.Raw(opening);
        body.Raw(",\"params\":["u8);
        var at = 0;
        foreach (var parameter in parameters.Items)
        {
            body.Next();
            if (at++ == index)
            {
                body.Raw(replacement);
            }
            else
            {
                body.Compact(parameter.Value);
            }
        }

        if (at == index)
        {
            body.Next();
            body.Raw(replacement);
        }

        body.Raw(']');
        body.Raw(Closing);
        return body.ToArray();
    }

    /// <summary>Some nodes decode a client's own id, and spell it their way.</summary>
    public static bool IsSameId(Json one, Json other) => one.Span.SequenceEqual(other.Span)
        || (one.IsString ? one.Text == other.Text : double.TryParse(one.Span, out var a) && double.TryParse(other.Span, out var b) && a == b);

    public static ReadOnlySpan<byte> BeforeId(byte[] body) => body.AsSpan(..^(Id.Length + 1));
}
