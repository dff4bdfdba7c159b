using ArkivProxy.Primitives;

namespace ArkivProxy.JsonRpc;

/// <summary>The result or error of one call, without its envelope. Immutable, so callers and the cache share it.</summary>
/// <param name="Value">The bytes of <c>result</c> or of <c>error</c>.</param>
internal sealed record Reply(Json Value, bool IsError = false, int HttpStatus = 200)
{
    public static readonly Reply Null = new(Json.Null);
    public static readonly Reply True = Result("true");
    public static readonly Reply False = Result("false");
    public static readonly Reply EmptyArray = Result("[]");

    public ReplySource ReplySource { get; init; } = ReplySource.Proxy;

    /// <summary>The pooled buffer that <see cref="Value"/> lies in, if any. Whoever keeps the reply must hold it.</summary>
    public LargeBuffer? Buffer { get; init; }

    /// <summary>Set on a result that many clients get. A copy of the reply with another value does not inherit it.</summary>
    public DeflatedValue? Deflated
    {
        get => field?.IsOf(Value) == true ? field : null;
        set;
    }

    public Fault Fault { get; init; }

    /// <summary>No node of the group could answer, so another group may.</summary>
    public bool IsDeclined { get; init; }

    public ReplyOutcome Outcome { get; init; }

    /// <summary>The node may have got the call twice, as its first connection closed without an answer.</summary>
    public bool WasResent { get; init; }

    public bool IsNull => !IsError && Value.IsNullOrAbsent;

    /// <summary>The result; absent for an error.</summary>
    public Json Success => IsError ? default : Value;

    /// <summary>0 for a result, and -1 for an error without a code.</summary>
    public int ErrorCode => IsError ? (int)(Value["code"u8].Integer ?? -1) : 0;

    public string ErrorMessage => (IsError ? Value["message"u8].Text : null) ?? "";

    public static Reply Result(string json) => new(Json.From(json));

    public static Reply Quantity(long value) => Result($"\"{Hex.Quantity(value)}\"");

    public static Reply Error(int code, string message, int httpStatus = 200)
    {
        var error = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        error.Raw("{\"code\":"u8);
        error.Integer(code);
        error.Name("\"message\""u8);
        error.String(message);
        error.Raw('}');
        return new Reply(error.ToJson(), IsError: true, httpStatus);
    }
}
