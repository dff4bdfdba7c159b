using ArkivProxy.Telemetry;

namespace ArkivProxy.JsonRpc;

/// <summary>The result or error of one call, without its envelope. Immutable, so callers and the cache share it.</summary>
/// <param name="Value">The bytes of <c>result</c> or of <c>error</c>.</param>
internal sealed record Reply(Json Value, bool IsError = false, int HttpStatus = 200)
{
    public static readonly Reply Null = new(Json.Null);
    public static readonly Reply True = Result("true");
    public static readonly Reply False = Result("false");
    public static readonly Reply EmptyArray = Result("[]");

    public Origin Origin { get; init; } = Origin.Proxy;

    /// <summary>The pooled buffer that <see cref="Value"/> lies in, if any. Whoever keeps the reply must hold it.</summary>
    public LargeBuffer? Buffer { get; init; }

    public Fault Fault { get; init; }

    /// <summary>No node of the group could answer, so another group may.</summary>
    public bool IsDeclined { get; init; }

    public bool IsNull => !IsError && Value.IsNullOrAbsent;

    /// <summary>The result; absent for an error.</summary>
    public Json Success => IsError ? default : Value;

    public int ErrorCode => IsError ? (int)(Value["code"u8].Integer ?? -1) : 0;

    public string ErrorMessage => IsError ? Value["message"u8].Text ?? "" : "";

    public static Reply Result(string json) => new(Json.From(json));

    public static Reply Quantity(long value) => Result($"\"{Hex.Quantity(value)}\"");

    public static Reply Error(int code, string message, int httpStatus = 200) =>
        new(Json.From($$"""{"code":{{code}},"message":{{JsonBuilder.Quote(message)}}}"""), IsError: true, httpStatus);
}

/// <summary>Why an attempt brought no answer. Such a reply reads as -32011 if it is the last.</summary>
internal enum Fault
{
    None,

    /// <summary>No connection was made, so the node cannot have seen the call.</summary>
    Unreached,

    /// <summary>The node may have run the call.</summary>
    Broken,
    TimedOut,

    /// <summary>It went up with other calls, and may have failed only for that.</summary>
    Batched,
}

/// <summary>Where a reply came from: the <c>backend_name</c> of its metrics, and for a node its <c>X-Served-By</c>.</summary>
internal class Origin(Label label, string? servedBy = null)
{
    public static readonly Origin Proxy = new(Label.Of("proxyd"));
    public static readonly Origin Cache = new(Label.Of("cache"));

    public Label Label => label;

    public string? ServedBy => servedBy;
}
