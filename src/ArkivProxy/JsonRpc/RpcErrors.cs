namespace ArkivProxy.JsonRpc;

/// <summary>The proxy's own errors. Codes, texts and statuses are proxyd's or go-ethereum's, as clients match on them.</summary>
internal static class RpcErrors
{
    public const int ServerErrorCode = -32000;
    public const int InvalidRequestCode = -32600;
    public const int MethodNotFoundCode = -32601;
    public const int InvalidParamsCode = -32602;
    public const int InternalErrorCode = -32603;
    public const int ParseErrorCode = -32700;

    public static readonly Reply Parse = Reply.Error(ParseErrorCode, "parse error", 400);
    public static readonly Reply InvalidVersion = InvalidRequest("invalid JSON-RPC version");
    public static readonly Reply NoMethod = InvalidRequest("no method specified");
    public static readonly Reply InvalidId = InvalidRequest("invalid ID");
    public static readonly Reply EmptyBatch = InvalidRequest("must specify at least one batch call");
    public static readonly Reply ReceiptsInBatch = InvalidRequest("consensus_getReceipts cannot be batched");
    public static readonly Reply NonArrayParams = Reply.Error(InvalidParamsCode, "non-array args");
    public static readonly Reply Internal = Reply.Error(ServerErrorCode, "internal error", 500);
    public static readonly Reply RequestTimeout = Reply.Error(ServerErrorCode, "request was not sent in time", 408);
    public static readonly Reply HeaderNotFound = Server("header not found");
    public static readonly Reply NoBackend = Reply.Error(
        -32011,
        "no backend is currently healthy to serve traffic",
        503
    );
    public static readonly Reply GatewayTimeout = Reply.Error(-32015, "gateway timeout", 504);
    public static readonly Reply SenderOverLimit = Reply.Error(-32017, "sender is over rate limit", 429);
    public static readonly Reply ResponseTooLarge = Reply.Error(-32020, "backend response too large", 500);
    public static readonly Reply BodyTooLarge = Reply.Error(-32021, "request body too large", 413);
    public static readonly Reply Canceled = Reply.Error(-32023, "context canceled", 499) with
    {
        Outcome = ReplyOutcome.Canceled,
    };
    public static readonly Reply Overloaded = Reply.Error(-32024, "too many requests", 429);
    public static readonly Reply NoSyncStatus = Reply.Error(-32025, "optimism_syncStatus not available", 503);

    public static Reply NotAllowed(string? message) =>
        Reply.Error(MethodNotFoundCode, message ?? "rpc method is not whitelisted", 403);

    public static Reply BatchTooLarge(string? message) =>
        Reply.Error(-32014, message ?? "too many RPC calls in batch request", 413);

    public static Reply OverLimit(string? message) => Reply.Error(-32016, message ?? "over rate limit", 429);

    public static Reply InvalidParams(string message) => Reply.Error(InvalidParamsCode, message, 400);

    /// <summary>An error as a node would give it, under HTTP 200.</summary>
    public static Reply Server(string message) => Reply.Error(ServerErrorCode, message);

    /// <summary>A node's refusal of one argument, under HTTP 200.</summary>
    public static Reply InvalidArgument(int index, string problem) =>
        Reply.Error(InvalidParamsCode, $"invalid argument {index}: {problem}");

    private static Reply InvalidRequest(string message) => Reply.Error(InvalidRequestCode, message, 400);
}
