using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>
/// Says whose fault a node's error is. An error is the node's until it is shown to be the caller's, and its
/// <c>data</c> counts as its words.
/// </summary>
internal static class NodeErrors
{
    /// <summary>EIP-4444.</summary>
    public const int PrunedHistoryCode = 4444;

    public const int RevertCode = 3;

    /// <summary>arkiv-reth has no state for the block.</summary>
    public const int ArkivBlockUnavailableCode = -32006;

    /// <summary>The cause comes early, and what follows may be megabytes of a trace.</summary>
    private const int MaxDataBytes = 1024;

    public static ErrorKind Classify(Reply error, ErrorSubject subject)
    {
        var code = error.ErrorCode;
        if (code == RevertCode)
        {
            return ErrorKind.CallerError;
        }

        // These quote what a contract or a client has chosen, which may be any of the words below.
        var words = WordsOf(error);
        var runsCode = RunsCode(subject);
        var isEntityRead = subject == ErrorSubject.Entities;
        if (QuotesArgument(code, words) || (runsCode && IsRevert(error)) || (isEntityRead && SaysBadQuery(words)))
        {
            return ErrorKind.CallerError;
        }

        if (code == RpcErrors.MethodNotFoundCode)
        {
            return ErrorKind.Unexplained;
        }

        if (subject == ErrorSubject.Logs && ClassifyLogRefusal(words) is { } refusal)
        {
            return refusal;
        }

        if (runsCode && SaysBadTransaction(words))
        {
            return ErrorKind.CallerError;
        }

        if (SaysUnknownBlock(words))
        {
            return ErrorKind.UnknownBlock;
        }

        var lacksEntities = isEntityRead && (code == ArkivBlockUnavailableCode || IsEntityIndexBehind(error));
        if (lacksEntities || SaysUnable(error, words))
        {
            return ErrorKind.Unable;
        }

        var isCallers =
            (runsCode && SaysHalt(words))
            || SaysBadArguments(code, words)
            || (subject == ErrorSubject.Send && SaysAny(words, ErrorWords.AlreadyKnown));
        return isCallers ? ErrorKind.CallerError : ErrorKind.Unexplained;
    }

    /// <summary>Whether the node asks for fewer calls of any kind, rather than refusing this one.</summary>
    /// <param name="error">The JSON-RPC error that came under that HTTP status, if any.</param>
    public static bool AsksForPause(int httpStatus, Reply? error)
    {
        var isThrottlingStatus = httpStatus is 429 or 402;
        if (error is null)
        {
            return isThrottlingStatus;
        }

        if (httpStatus == 402 && IsAboutProvidersCredit(error))
        {
            return true;
        }

        // Words alone are not enough: a client could have them quoted, and so take a node from everyone.
        var code = error.ErrorCode;
        var isProvidersCode = code is -32005 or -32007 or -32009 or -32016 or -32029;
        var asksForPause =
            isThrottlingStatus || code == 429 || (isProvidersCode && SaysAny(WordsOf(error), ErrorWords.Throttling));
        if (!asksForPause)
        {
            return false;
        }

        return IsAboutNoCallInParticular(error);
    }

    /// <summary>Whether an error that reached a query says, by its code or only by its words, that the node wants fewer calls.</summary>
    public static bool IsThrottling(Reply reply)
    {
        if (!reply.IsError)
        {
            return false;
        }

        var saysSo = SaysAny(WordsOf(reply), ErrorWords.Throttling) && IsAboutNoCallInParticular(reply);
        return saysSo || AsksForPause(reply.HttpStatus, reply);
    }

    /// <summary>go-ethereum's answer to the calls of a batch that came after its time or size ran out.</summary>
    public static bool RanOutOfBatchTimeOrSize(Reply reply) =>
        reply.ErrorCode switch
        {
            -32002 => reply.ErrorMessage == "request timed out",
            -32003 => reply.ErrorMessage == "response too large",
            _ => false,
        };

    /// <summary>For a call of the proxy's own: a gateway may refuse a method that it does not offer with an HTTP status.</summary>
    public static bool IsMethodRefusedByGateway(Reply reply) => reply.HttpStatus is 400 or 403 or 404 or 405 or 501;

    /// <summary>go-ethereum's words. The block is never the first argument of a read of state.</summary>
    public static bool BlamesFirstArgument(Reply error) =>
        error.ErrorMessage.StartsWith("invalid argument 0", StringComparison.Ordinal);

    /// <summary>Whether its code is one of those that nodes give to arguments which they cannot read.</summary>
    public static bool HasCodeOfBadArguments(int code) =>
        code is RpcErrors.InvalidRequestCode or RpcErrors.ParseErrorCode or RpcErrors.InvalidParamsCode;

    /// <summary>What a node's HTTP 413 in plain text is turned into.</summary>
    public static bool IsBodyTooLarge(Reply error) => error.ErrorCode == RpcErrors.BodyTooLarge.ErrorCode;

    /// <summary>Whether arkiv-op-geth gave up waiting for its index. Only the start counts, as other errors quote the query.</summary>
    public static bool IsEntityIndexBehind(Reply error) =>
        error.ErrorMessage.StartsWith("error executing query: context ", StringComparison.Ordinal);

    public static bool IsAboutBatchSize(Reply error) => Says(error.ErrorMessage, "batch") && !IsRevert(error);

    /// <summary>The proxy writes each call's envelope itself, so "invalid request" is hardly ever about the call.</summary>
    public static bool MayBeAboutItsBatch(Reply reply) =>
        reply.ErrorCode == RpcErrors.InvalidRequestCode || SaysTooManyCalls(reply);

    public static bool SaysTooManyCalls(Reply reply) =>
        reply.IsError
        && IsAboutBatchSize(reply)
        && Says(reply.ErrorMessage, "limit")
        && !QuotesArgument(reply.ErrorCode, reply.ErrorMessage);

    /// <summary>Nodes also speak of reverting their own state or database, so the word alone is not enough.</summary>
    public static bool IsRevert(Reply error) =>
        error.ErrorCode == RevertCode
        || SaysAny(WordsOf(error), ErrorWords.Revert)
        || StartsWithRevert(error.ErrorMessage)
        || (error.IsError && StartsWithRevert(error.Value["data"u8]));

    /// <summary>Whether it is the outcome of running the call, which shows that the node had the state for it.</summary>
    public static bool IsExecutionOutcome(Reply error, ErrorSubject subject)
    {
        if (!RunsCode(subject))
        {
            return false;
        }

        var words = WordsOf(error);
        return IsRevert(error) || SaysHalt(words) || SaysBadTransaction(words);
    }

    /// <summary>
    /// For an error of Arkiv's reth: whether it refuses the query. It has codes of its own for that, of which plain reth
    /// uses the first for an unknown block. Other nodes use them for their limits.
    /// </summary>
    public static bool IsRethQueryRefusal(Reply error)
    {
        var explainsItself = error.Value["data"u8]["message"u8].IsString;
        return error.ErrorCode is <= -32001 and >= -32004
            && (explainsItself || Classify(error, ErrorSubject.Entities) == ErrorKind.Unexplained);
    }

    /// <summary>All replicas fail a send alike while their sequencer is away or its pool is full.</summary>
    public static bool MayBeSharedOutage(Reply error) =>
        error.ErrorCode == RpcErrors.InternalErrorCode || SaysAny(WordsOf(error), ErrorWords.Outage);

    public static bool IsAlreadyKnown(Reply error) => SaysAny(WordsOf(error), ErrorWords.AlreadyKnown);

    public static bool IsNonceTooLow(Reply error) => SaysAny(WordsOf(error), ErrorWords.NonceTooLow);

    /// <summary>Whether two nodes say the same. Numbers are left out, as each names its own head or request.</summary>
    public static bool AreSame(Reply one, Reply other) =>
        one.ErrorCode == other.ErrorCode && WithoutDigits(one).SequenceEqual(WithoutDigits(other));

    public static bool Says(string message, string words) =>
        message.Contains(words, StringComparison.OrdinalIgnoreCase);

    public static bool SaysAny(string message, string[] wordings) =>
        Array.Exists(wordings, words => Says(message, words));

    private static string WordsOf(Reply error)
    {
        var data = error.IsError ? error.Value["data"u8] : default;
        if (data.IsNullOrAbsent)
        {
            return error.ErrorMessage;
        }

        var start = new Json(data.Bytes[..Math.Min(data.Bytes.Length, MaxDataBytes)]);
        return $"{error.ErrorMessage} {start}";
    }

    private static IEnumerable<char> WithoutDigits(Reply error) =>
        WordsOf(error).Where(letter => !char.IsAsciiDigit(letter));

    /// <summary>A provider has the same words for the operator's credit as a node has for a sender's, but names no gas.</summary>
    private static bool IsAboutProvidersCredit(Reply error) =>
        Says(error.ErrorMessage, "insufficient") && !Says(error.ErrorMessage, "gas") && !IsRevert(error);

    /// <summary>False for a limit on one call's range, results, history or sender, and for words that a caller chose.</summary>
    private static bool IsAboutNoCallInParticular(Reply error)
    {
        var words = WordsOf(error);
        return Classify(error, ErrorSubject.Logs) is ErrorKind.Unexplained or ErrorKind.Unable
            && Classify(error, ErrorSubject.Send) != ErrorKind.CallerError
            && !SaysAny(words, ErrorWords.ArkivQuery)
            && !Says(words, "history");
    }

    private static bool RunsCode(ErrorSubject subject) => subject is ErrorSubject.Execution or ErrorSubject.Send;

    private static bool StartsWithRevert(string text) => text.StartsWith("revert", StringComparison.OrdinalIgnoreCase);

    private static bool StartsWithRevert(Json data) =>
        data.Span.StartsWith("\"revert"u8) || data.Span.StartsWith("\"Revert"u8);

    /// <summary>go-ethereum's "invalid argument 0: …". An operating system's error may start with the same two words.</summary>
    private static bool QuotesArgument(int code, string words)
    {
        const string Opening = "invalid argument ";
        var isNumbered = words.Length > Opening.Length && char.IsAsciiDigit(words[Opening.Length]);
        return words.StartsWith(Opening, StringComparison.Ordinal)
            && (isNumbered || code == RpcErrors.InvalidParamsCode);
    }

    /// <summary>reth and anvil name each halt after "EVM error", and the faults of their database too.</summary>
    private static bool SaysHalt(string words) =>
        SaysAny(words, ErrorWords.Halt) || (Says(words, "evm error") && !Says(words, "database"));

    private static bool SaysBadTransaction(string words) =>
        SaysAny(words, ErrorWords.BadTransaction) || SaysAny(words, ErrorWords.ArkivWrite);

    private static bool SaysBadQuery(string words)
    {
        var lacksEntity = Says(words, "entity 0x") && Says(words, "not found");
        return lacksEntity || SaysAny(words, ErrorWords.ArkivQuery);
    }

    private static ErrorKind? ClassifyLogRefusal(string words)
    {
        if (SaysAny(words, ErrorWords.TooManyResults))
        {
            return ErrorKind.TooManyResults;
        }

        var isAboutBlocks = (Says(words, "block") || Says(words, "range")) && !Says(words, "rate");
        if (isAboutBlocks && SaysAny(words, ErrorWords.RangeTooWide) && !SaysAny(words, ErrorWords.UnknownBlock))
        {
            return ErrorKind.RangeTooWide;
        }

        // op-geth says this of a range that ends above its head. The proxy sends no range that is really inverted.
        return Says(words, "invalid block range") ? ErrorKind.UnknownBlock : null;
    }

    private static bool SaysUnknownBlock(string words)
    {
        var namesBlock =
            words.StartsWith("block ", StringComparison.OrdinalIgnoreCase)
            || words.StartsWith("parent ", StringComparison.Ordinal);
        return (namesBlock && Says(words, "not found")) || SaysAny(words, ErrorWords.UnknownBlock);
    }

    private static bool SaysUnable(Reply error, string words)
    {
        var lacksState = words.StartsWith("state ", StringComparison.Ordinal) && Says(words, "not available");
        return error.ErrorCode == PrunedHistoryCode
            || lacksState
            || RanOutOfBatchTimeOrSize(error)
            || SaysAny(words, ErrorWords.LacksData)
            || SaysAny(words, ErrorWords.Throttling);
    }

    private static bool SaysBadArguments(int code, string words) =>
        (HasCodeOfBadArguments(code) && SaysAny(words, ErrorWords.DoesNotParse))
        || SaysAny(words, ErrorWords.BadArguments);
}
