using System.Text;

namespace ArkivProxy.JsonRpc;

/// <summary>The members of one JSON-RPC message, request or answer, read in one pass as go-ethereum reads them.</summary>
internal struct Envelope
{
    /// <summary>Call traces nest two levels for each of the EVM's 1024.</summary>
    private const int AnswerDepth = 2200;

    /// <summary>Also true for <c>null</c>, which Go reads as an object without members.</summary>
    public bool IsObject;
    public Json Version;
    public Json Id;
    public Json Method;
    public Json Params;
    public Json Result;
    public Json Error;

    /// <summary>
    /// A node that streams a result cannot take it back. Nethermind says in <c>_streamStatus</c>, after the result, that
    /// it did not get to the end.
    /// </summary>
    public bool IsCutShort;

    /// <summary>Reads a client's body into <paramref name="messages"/>, stopping after one more than <paramref name="max"/>.</summary>
    public static bool TryReadRequest(ReadOnlyMemory<byte> body, int max, List<Envelope> messages, out bool isBatch) =>
        TryRead(body, JsonScanner.MaxDepth, max, messages, out isBatch);

    public static bool TryReadAnswer(ReadOnlyMemory<byte> body, int max, List<Envelope> messages, out bool isBatch) =>
        TryRead(body, AnswerDepth, max, messages, out isBatch);

    /// <summary>What is wrong with this as a request, in proxyd's order.</summary>
    public readonly Reply? Refusal()
    {
        if (!IsObject || !IsStringOrNothing(Version) || !IsStringOrNothing(Method))
        {
            return RpcErrors.Parse;
        }

        if (!Version.Utf8.SequenceEqual("2.0"u8))
        {
            return RpcErrors.InvalidVersion;
        }

        if (Method.Utf8.IsEmpty)
        {
            return RpcErrors.NoMethod;
        }

        return IsValidId(Id) ? null : RpcErrors.InvalidId;
    }

    private static bool IsStringOrNothing(Json value) => value.IsString || value.IsNullOrAbsent;

    private static bool IsValidId(Json id)
    {
        var isEmptyString = id.Span is [(byte)'"', (byte)'"'];
        return !(id.IsAbsent || id.IsObject || id.IsArray || isEmptyString);
    }

    private static bool TryRead(
        ReadOnlyMemory<byte> body,
        int depth,
        int max,
        List<Envelope> messages,
        out bool isBatch
    )
    {
        messages.Clear();
        var text = body.Span;
        var at = JsonScanner.SkipBlanks(text, 0);
        isBatch = JsonScanner.Peek(text, at) == '[';
        if (isBatch)
        {
            return TryReadBatch(body, at, depth, max, messages);
        }

        var end = ReadOne(body, at, depth, messages);
        return JsonScanner.SkipBlanks(text, end) == text.Length;
    }

    private static bool TryReadBatch(ReadOnlyMemory<byte> body, int at, int depth, int max, List<Envelope> messages)
    {
        var text = body.Span;
        at = JsonScanner.SkipBlanks(text, at + 1);
        var hasMore = JsonScanner.Peek(text, at) != ']';
        while (hasMore)
        {
            at = ReadOne(body, at, depth - 1, messages);
            if (at != JsonScanner.Invalid && messages.Count > max)
            {
                return true;
            }

            hasMore = JsonScanner.TrySkipComma(text, ref at);
        }

        return JsonScanner.Peek(text, at) == ']' && JsonScanner.SkipBlanks(text, at + 1) == text.Length;
    }

    /// <summary>Adds the message that starts at an index, and gives the index after it.</summary>
    private static int ReadOne(ReadOnlyMemory<byte> body, int at, int depth, List<Envelope> messages)
    {
        var text = body.Span;
        var first = JsonScanner.Peek(text, at);
        var message = new Envelope { IsObject = first is '{' or 'n' };
        if (first != '{')
        {
            messages.Add(message);
            return JsonScanner.Validate(text, at, depth);
        }

        at = JsonScanner.SkipBlanks(text, at + 1);
        var hasMore = JsonScanner.Peek(text, at) != '}';
        while (hasMore)
        {
            var nameEnd = JsonScanner.SkipString(text, at);
            var valueStart = JsonScanner.SkipColon(text, nameEnd);
            var valueEnd = JsonScanner.ValidateWhole(text, valueStart, depth - 1);
            if (valueEnd == JsonScanner.Invalid)
            {
                return JsonScanner.Invalid;
            }

            var unquotedName = text[(at + 1)..(nameEnd - 1)];
            message.Take(unquotedName, new Json(body[valueStart..valueEnd]));
            at = valueEnd;
            hasMore = JsonScanner.TrySkipComma(text, ref at);
        }

        messages.Add(message);
        return JsonScanner.Peek(text, at) == '}' ? at + 1 : JsonScanner.Invalid;
    }

    private void Take(ReadOnlySpan<byte> name, Json value)
    {
        if (name.SequenceEqual("id"u8))
        {
            Id = value;
        }
        else if (name.SequenceEqual("jsonrpc"u8))
        {
            Version = value;
        }
        else if (name.SequenceEqual("method"u8))
        {
            Method = value;
        }
        else if (name.SequenceEqual("params"u8))
        {
            Params = value;
        }
        else if (name.SequenceEqual("result"u8))
        {
            Result = value;
        }
        else if (name.SequenceEqual("error"u8))
        {
            Error = value;
        }
        else if (name.SequenceEqual("_streamStatus"u8))
        {
            IsCutShort = value.IsString && !Ascii.EqualsIgnoreCase(value.Utf8, "complete"u8);
        }
        else
        {
            TakeOtherSpelling(name, value);
        }
    }

    /// <summary>A request's members count in any letter case, as they do to go-ethereum.</summary>
    private void TakeOtherSpelling(ReadOnlySpan<byte> name, Json value)
    {
        if (Json.IsName(name, "id"u8))
        {
            Id = value;
        }
        else if (Json.IsName(name, "jsonrpc"u8))
        {
            Version = value;
        }
        else if (Json.IsName(name, "method"u8))
        {
            Method = value;
        }
        else if (Json.IsName(name, "params"u8))
        {
            Params = value;
        }
    }
}
