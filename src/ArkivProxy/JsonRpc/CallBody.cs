using System.Text;

namespace ArkivProxy.JsonRpc;

/// <summary>The bytes of a call as it goes to a node. They end in the id, so that another can be spliced in.</summary>
internal static class CallBody
{
    public static ReadOnlySpan<byte> Id => "1"u8;

    public static ReadOnlySpan<byte> Closing => ",\"id\":1}"u8;

    /// <summary>The start of every call of a method, up to its parameters.</summary>
    public static byte[] Opening(string method) =>
        Encoding.UTF8.GetBytes($"{{\"jsonrpc\":\"2.0\",\"method\":{JsonBuilder.Quote(method)}");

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
            if (at == index)
            {
                body.Raw(replacement);
            }
            else
            {
                body.Compact(parameter.Value);
            }

            at++;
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
    public static bool IsSameId(Json one, Json other)
    {
        if (one.Span.SequenceEqual(other.Span))
        {
            return true;
        }

        if (one.IsString)
        {
            return one.Text == other.Text;
        }

        return double.TryParse(one.Span, out var first)
            && double.TryParse(other.Span, out var second)
            && first == second;
    }

    /// <summary>A call without its id and its closing brace.</summary>
    public static ReadOnlySpan<byte> BeforeId(byte[] body) => body.AsSpan(..^(Id.Length + 1));
}
