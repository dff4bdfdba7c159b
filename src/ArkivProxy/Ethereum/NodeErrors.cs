using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>Reads nodes' errors by their words, as clients share no codes for these. Wordings are geth's, reth's, erigon's, anvil's and the large providers'.</summary>
internal static class NodeErrors
{
    /// <summary>EIP-4444.</summary>
    public const int PrunedHistoryCode = 4444;

    private static readonly string[] UnknownBlock =
    [
        "header not found",
        "header for hash not found",
        "unknown block",
        "block not found",
        "beyond head block",
        "beyond current head",
        "beyond the latest block",
        "blockoutofrange",
        "block is out of range",
        "not currently canonical",
        "could not find block",
        "no block found",
        "greater than latest block",
        "cannot query unfinalized data",
        "resource not found",
        "no header found",
        "block number is in the future",
    ];

    private static readonly string[] Unable =
    [
        "missing trie node",
        "historical state",
        "pruned",
        "pruning",
        "state is not available",
        "state not available",
        "state unavailable",
        "no state available",
        "no state found",
        "indexing is in progress",
        "indexing in progress",
        "exceeds maximum proof window",
        "history is not available",
        "history has been",
        "state histories haven't been fully indexed",
        "rate limit",
        "too many requests",
        "request rate exceeded",
        "quota exceeded",
        "required data unavailable",
        "failed to get logs for block",
        "body not found",
        "old data not available",
        "layer stale",
        "not covered yet",
    ];

    private static readonly string[] TooManyResults =
    [
        "returned more than",
        "exceeds max results",
        "too many results",
        "too many logs",
        "response size",
        "response too large",
        "response is too big",
        "logs matched by query exceeds",
        "max logs",
        "result limit",
        "log limit",
        "exceeds limit of",
        "query timeout exceeded",
        "logs count exceeds",
    ];

    private static readonly string[] RangeTooWide =
    [
        "max block range",
        "maximum block range",
        "range too large",
        "range is too large",
        "range too wide",
        "range is too wide",
        "range limit",
        "limited to",
        "range exceeds",
        "range exceeded",
        "range greater than",
        "ranges over",
        "too many blocks",
        "blocks are not supported",
        "maximum allowed range",
        "block range should work",
        "up to a",
        "range is bigger than",
        "maximum is set to",
        "blocks per logs request",
        "blocks distance",
        "blocks in the range",
    ];

    private static readonly string[] AlreadyKnown =
    [
        "already known",
        "alreadyknown",
        "known transaction",
        "already imported",
        "already exists",
        "already in mempool",
    ];

    public static ErrorKind Classify(Reply error, bool isLogQuery)
    {
        var (code, message) = (error.ErrorCode, error.ErrorMessage);

        // A contract chooses its revert text, which may be any of the above.
        if (IsRevert(error))
        {
            return ErrorKind.CallerError;
        }

        if (
            isLogQuery
            && (
                SaysAny(message, TooManyResults)
                || (
                    SaysAny(message, RangeTooWide)
                    && SaysAny(message, ["block", "range"])
                    && !Says(message, "rate")
                    && !SaysAny(message, UnknownBlock)
                )
            )
        )
        {
            return SaysAny(message, TooManyResults) ? ErrorKind.TooManyResults : ErrorKind.RangeTooWide;
        }

        if (
            code == PrunedHistoryCode
            || SaysAny(message, Unable)
            || IsBatchLimit(error)
            || (message.StartsWith("state 0x", StringComparison.Ordinal) && Says(message, "not available"))
        )
        {
            return ErrorKind.Unable;
        }

        // op-geth gives the words of an inverted range for one that ends above its head; the proxy sends no inverted range.
        var namesBlock = message.StartsWith("block ", StringComparison.OrdinalIgnoreCase) && Says(message, "not found");
        return namesBlock || SaysAny(message, UnknownBlock) || (isLogQuery && Says(message, "invalid block range"))
            ? ErrorKind.UnknownBlock
            : ErrorKind.CallerError;
    }

    /// <summary>go-ethereum's answer to the calls of a batch that came after its time or size ran out.</summary>
    public static bool IsBatchLimit(Reply reply) =>
        reply.IsError
        && (reply.ErrorCode, reply.ErrorMessage) is (-32003, "response too large") or (-32002, "request timed out");

    public static bool IsRevert(Reply error) => error.ErrorCode == 3 || Says(error.ErrorMessage, "revert");

    public static bool IsAlreadyKnown(Reply error) => SaysAny(error.ErrorMessage, AlreadyKnown);

    public static bool IsNonceTooLow(Reply error) =>
        SaysAny(error.ErrorMessage, ["nonce too low", "nonce is too low", "oldnonce"]);

    public static bool Says(string message, string words) =>
        message.Contains(words, StringComparison.OrdinalIgnoreCase);

    public static bool SaysAny(string message, string[] wordings) =>
        Array.Exists(wordings, words => Says(message, words));
}
