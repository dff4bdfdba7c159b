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

    private const int RevertCode = 3;
    private const int ArkivBlockUnavailableCode = -32006;

    /// <summary>The cause comes early, and what follows may be megabytes of a trace.</summary>
    private const int MaxDataBytes = 1024;

    public static ErrorKind Classify(Reply error, bool isLogQuery, bool isEntityRead = false)
    {
        var code = error.ErrorCode;
        if (code == RevertCode)
        {
            return ErrorKind.CallerError;
        }

        // These quote what a contract or a client has chosen, which may be any of the words below.
        var words = WordsOf(error);
        var quotesCaller = words.StartsWith("invalid argument", StringComparison.Ordinal);
        if (quotesCaller || SaysReverted(words) || (isEntityRead && IsAboutArkivQuery(error, words)))
        {
            return ErrorKind.CallerError;
        }

        if (code == RpcErrors.MethodNotFoundCode)
        {
            return ErrorKind.Unexplained;
        }

        if (isLogQuery && ClassifyLogRefusal(words) is { } refusal)
        {
            return refusal;
        }

        if (SaysAny(words, ErrorWords.ArkivWrite) || SaysAny(words, ErrorWords.BadTransaction))
        {
            return ErrorKind.CallerError;
        }

        if (SaysUnknownBlock(words))
        {
            return ErrorKind.UnknownBlock;
        }

        if (SaysUnable(error, words) || (isEntityRead && code == ArkivBlockUnavailableCode))
        {
            return ErrorKind.Unable;
        }

        var isCallers = SaysAny(words, ErrorWords.Halt) || SaysBadArguments(code, words);
        return isCallers ? ErrorKind.CallerError : ErrorKind.Unexplained;
    }

    /// <summary>Whether the node asks for fewer calls of any kind, rather than refusing this one.</summary>
    /// <param name="error">The JSON-RPC error that came under that HTTP status, if any.</param>
    public static bool IsThrottling(int httpStatus, Reply? error)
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

        var kind = Classify(error, isLogQuery: true);
        return kind is ErrorKind.Unexplained or ErrorKind.Unable && !SaysAny(WordsOf(error), ErrorWords.ArkivQuery);
    }

    /// <summary>Whether an error that reached a query says, by its code or only by its words, that the node wants fewer calls.</summary>
    public static bool IsThrottling(Reply reply)
    {
        if (!reply.IsError)
        {
            return false;
        }

        var saysSo =
            SaysAny(WordsOf(reply), ErrorWords.Throttling) && Classify(reply, isLogQuery: true) == ErrorKind.Unable;
        return saysSo || IsThrottling(reply.HttpStatus, reply);
    }

    /// <summary>go-ethereum's answer to the calls of a batch that came after its time or size ran out.</summary>
    public static bool IsBatchLimit(Reply reply) =>
        reply.ErrorCode switch
        {
            -32002 => reply.ErrorMessage == "request timed out",
            -32003 => reply.ErrorMessage == "response too large",
            _ => false,
        };

    public static bool IsAboutBatchSize(Reply error) => Says(error.ErrorMessage, "batch") && !IsRevert(error);

    public static bool IsRevert(Reply error) => error.ErrorCode == RevertCode || SaysReverted(WordsOf(error));

    /// <summary>Whether it is the outcome of running the call, which shows that the node had the state for it.</summary>
    public static bool IsExecutionOutcome(Reply error)
    {
        if (IsRevert(error))
        {
            return true;
        }

        var words = WordsOf(error);
        return SaysAny(words, ErrorWords.Halt)
            || SaysAny(words, ErrorWords.BadTransaction)
            || SaysAny(words, ErrorWords.ArkivWrite);
    }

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

    /// <summary>reth also speaks of reverting its own state to an older block.</summary>
    private static bool SaysReverted(string words) =>
        Says(words, "reverted") || (Says(words, "revert") && !Says(words, "to revert") && !Says(words, "revert to"));

    /// <summary>Arkiv's reth has codes of its own for these, which go-ethereum and providers use for their limits.</summary>
    private static bool IsAboutArkivQuery(Reply error, string words)
    {
        if (SaysAny(words, ErrorWords.ArkivQuery))
        {
            return true;
        }

        return error.ErrorCode is <= -32001 and >= -32004 && !IsBatchLimit(error);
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
            || IsBatchLimit(error)
            || SaysAny(words, ErrorWords.LacksData)
            || SaysAny(words, ErrorWords.Throttling);
    }

    private static bool SaysBadArguments(int code, string words)
    {
        var hasCodeForIt = code is -32600 or -32700 or RpcErrors.InvalidParamsCode;
        return (hasCodeForIt && SaysAny(words, ErrorWords.DoesNotParse))
            || SaysAny(words, ErrorWords.BadArguments)
            || SaysAny(words, ErrorWords.AlreadyKnown);
    }
}
