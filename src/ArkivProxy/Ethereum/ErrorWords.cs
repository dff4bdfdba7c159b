namespace ArkivProxy.Ethereum;

/// <summary>
/// What nodes are known to say. These are only hints: an error in other words is put to a second node, and is final once
/// two give it. So a missing wording costs a call; at worst a third node goes unasked, or a log range is not split.
/// </summary>
internal static class ErrorWords
{
    public static readonly string[] Revert =
    [
        "execution reverted",
        "transaction reverted",
        "while processing transaction: revert",
    ];

    /// <summary>The EVM ran the call and stopped it.</summary>
    public static readonly string[] Halt =
    [
        "out of gas",
        "outofgas",
        "gas required exceeds",
        "gas uint64 overflow",
        "invalid opcode",
        "bad instruction",
        "badinstruction",
        "invalid jump",
        "bad jump",
        "stack underflow",
        "stack overflow",
        "stack limit reached",
        "write protection",
        "return data out of bounds",
        "max call depth exceeded",
        "max code size exceeded",
        "max initcode size exceeded",
        "invalid code: must not begin",
        "contract address collision",
        "vm exception",
        "vm execution error",
    ];

    public static readonly string[] AlreadyKnown =
    [
        "already known",
        "alreadyknown",
        "known transaction",
        "already imported",
        "already exists",
        "already in mempool",
    ];

    public static readonly string[] NonceTooLow = ["nonce too low", "nonce is too low", "oldnonce"];

    /// <summary>A transaction's nonce, funds, gas, fee or signature.</summary>
    public static readonly string[] BadTransaction =
    [
        .. NonceTooLow,
        "nonce too high",
        "nonce has max value",
        "noncegap",
        "insufficient funds",
        "insufficientfunds",
        "insufficient balance for transfer",
        "intrinsic gas",
        "insufficient gas for floor data",
        "exceeds block gas limit",
        "gas limit too high",
        "gas limit exceeded",
        "underpriced",
        "feetoolow",
        "fee cap less than",
        "max fee per gas",
        "max priority fee per gas",
        "maxfeepergas",
        "gas price too low",
        "gas price below minimum",
        "exceeds the configured cap",
        "oversized data",
        "invalid sender",
        "invalid chain id",
        "invalid transaction v, r, s values",
        "only replay-protected",
        "sender is over rate limit",
    ];

    /// <summary>A send failed because the sequencer is away, or its pool is full.</summary>
    public static readonly string[] Outage =
    [
        ErrorUrls.Placeholder,
        "sequencer",
        "connect",
        "timeout",
        "timed out",
        "unavailable",
        "gateway",
        "full",
        "overflow",
    ];

    /// <summary>Under a code for bad arguments, which some nodes also give for a block that they cannot serve.</summary>
    public static readonly string[] DoesNotParse =
    [
        "invalid argument",
        "invalid param",
        "invalid request",
        "invalid type",
        "invalid length",
        "invalid hex",
        "invalid string",
        "missing value",
        "missing field",
        "unknown field",
        "too many arguments",
        "non-array args",
        "unmarshal",
        "deserializ",
        "decode",
        "parse",
    ];

    /// <summary>Arguments that go-ethereum refuses with no code of their own.</summary>
    public static readonly string[] BadArguments =
    [
        "exceed max topics",
        "exceed max addresses or topics",
        "pending logs are not supported",
        "both gasprice and",
        "both \"data\" and \"input\"",
    ];

    public static readonly string[] ArkivWrite = ["failed to run storage transaction", "arkiv transaction"];

    /// <summary>The last is how the oldest nodes say that there is no such entity.</summary>
    public static readonly string[] ArkivQuery =
    [
        "error parsing query",
        "failed to parse query",
        "decoding cursor",
        "decode cursor",
        "cursor is malformed",
        "cursor belongs to",
        "no rows in result set",
    ];

    public static readonly string[] UnknownBlock =
    [
        "header not found",
        "header for hash not found",
        "unknown block",
        "block not found",
        "beyond head block",
        "beyond current head",
        "beyond the latest block",
        "beyond latest executed block",
        "blockoutofrange",
        "block is out of range",
        "not currently canonical",
        "is not canonical",
        "could not find block",
        "could not be found",
        "no block found",
        "greater than latest block",
        "cannot query unfinalized data",
        "resource not found",
        "no header found",
        "is in the future",
        "no state found",
        "has not been executed yet",
        "is not committed",
    ];

    public static readonly string[] LacksData =
    [
        "missing trie node",
        "missingtrienode",
        "historical state",
        "no historical rpc",
        "pruned",
        "pruning",
        "state is not available",
        "state not available",
        "state unavailable",
        "no state available",
        "indexing is in progress",
        "indexing in progress",
        "haven't been fully indexed",
        "exceeds maximum proof window",
        "history is not available",
        "history has been",
        "insufficient changesets",
        "required data unavailable",
        "failed to get logs for block",
        "body not found",
        "body is missing",
        "old data not available",
        "layer stale",
        "not covered yet",
    ];

    public static readonly string[] Throttling =
    [
        "rate limit",
        "too many requests",
        "request rate exceeded",
        "request limit",
        "request count exceeded",
        "limit reached",
        "requests limited to",
        "capacity",
        "quota",
    ];

    public static readonly string[] TooManyResults =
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
        "logs count exceeds",
        "query timeout exceeded",
        "request timed out",
        "due to enabled timeout",
    ];

    public static readonly string[] RangeTooWide =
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
}
