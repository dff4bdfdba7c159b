using System.Collections.Frozen;
using ArkivProxy.Primitives;
using static ArkivProxy.Ethereum.MethodKind;

namespace ArkivProxy.Ethereum;

/// <summary>Every method that the proxy knows. Pinning, routing, caching and limits all read this; a new method is one row.</summary>
internal static class MethodTable
{
    private static readonly RpcMethod[] Rows =
    [
        new("eth_blockNumber", BlockNumber),
        new("eth_accounts", Accounts),
        new("proxyd_healthz", Healthz),
        new("eth_chainId", Constant),
        new("net_version", Constant),
        new("eth_gasPrice", AtHead),
        new("eth_maxPriorityFeePerGas", AtHead),
        new("eth_baseFee", AtHead),
        new("eth_blobBaseFee", AtHead),
        new("eth_config", AtHead),
        new("eth_syncing", MethodKind.Volatile),
        new("eth_capabilities", MethodKind.Volatile),
        new("eth_protocolVersion", MethodKind.Volatile),
        new("net_listening", MethodKind.Volatile),
        new("net_peerCount", MethodKind.Volatile),
        new("web3_clientVersion", MethodKind.Volatile),
        new("web3_sha3", MethodKind.Volatile),
        new("txpool_status", MethodKind.Volatile),
        new("txpool_content", MethodKind.Volatile) { IsBulky = true },
        new("txpool_contentFrom", MethodKind.Volatile),
        new("txpool_inspect", MethodKind.Volatile) { IsBulky = true },
        StateAt(1, "eth_call"),
        Estimate("eth_estimateGas"),
        Estimate("eth_createAccessList"),
        StateAt(1, "eth_getBalance"),
        StateAt(1, "eth_getCode"),
        StateAt(1, "eth_getTransactionCount"),
        new("eth_getAccount", State)
        {
            BlockAt = 1,
            MissingBlockReply = MissingBlockReply.HeaderNotFound,
            MayGiveNull = true,
        },
        StateAt(1, "eth_getAccountInfo"),
        StateAt(1, "eth_getStorageValues"),
        StateAt(2, "eth_getStorageAt"),
        StateAt(2, "eth_getProof", bulky: true),
        StateAt(1, "eth_getMultiProof", bulky: true),
        CallMany("eth_callMany", MissingBlockReply.HeaderNotFound),
        CallMany("debug_traceCallMany", MissingBlockReply.BlockNotFound),
        StateAt(1, "eth_simulateV1", bulky: true),
        new("debug_traceCall", State)
        {
            MayGiveNull = true,
            BlockAt = 1,
            MissingBlockReply = MissingBlockReply.BlockNotFound,
            IsBulky = true,
        },
        new("eth_fillTransaction", FillTransaction),
        new("eth_getBlockByNumber", AtBlock) { Shape = AnswerShape.Block, IsBulky = true },
        new("eth_getHeaderByNumber", AtBlock) { Shape = AnswerShape.Block },
        new("eth_getBlockReceipts", AtBlock)
        {
            ListsReceipts = true,
            Shape = AnswerShape.PlacedList,
            TakesHash = true,
            IsBulky = true,
        },
        new("eth_getBlockTransactionCountByNumber", AtBlock) { Shape = AnswerShape.NeverNull },
        new("eth_getUncleCountByBlockNumber", AtBlock) { Shape = AnswerShape.NeverNull },
        new("eth_getTransactionByBlockNumberAndIndex", AtBlock) { Shape = AnswerShape.Placed },
        new("eth_getRawTransactionByBlockNumberAndIndex", AtBlock),
        new("eth_getUncleByBlockNumberAndIndex", AtBlock),
        new("eth_feeHistory", AtBlock) { BlockAt = 1, MissingBlockReply = MissingBlockReply.BeyondHead },
        new("debug_getRawHeader", AtBlock) { TakesHash = true, MissingBlockReply = MissingBlockReply.BlockNotFound },
        new("debug_getRawBlock", AtBlock)
        {
            TakesHash = true,
            MissingBlockReply = MissingBlockReply.BlockNotFound,
            IsBulky = true,
        },
        new("debug_getRawReceipts", AtBlock)
        {
            ListsReceipts = true,
            TakesHash = true,
            IsBulky = true,
        },
        new("debug_traceBlockByNumber", AtBlock)
        {
            ListsTraces = true,
            MissingBlockReply = MissingBlockReply.BlockNotFound,
            IsBulky = true,
        },
        new("debug_executionWitness", AtBlock)
        {
            TakesHash = true,
            MissingBlockReply = MissingBlockReply.BlockNotFound,
            IsBulky = true,
        },
        new("debug_storageRangeAt", AtBlock)
        {
            TakesHash = true,
            MissingBlockReply = MissingBlockReply.BlockNotFound,
            IsBulky = true,
        },
        new("debug_accountRange", AtBlock)
        {
            TakesHash = true,
            MissingBlockReply = MissingBlockReply.BlockNotFound,
            IsBulky = true,
        },
        new("debug_dumpBlock", AtBlock) { MissingBlockReply = MissingBlockReply.BlockNotFound, IsBulky = true },
        new("eth_getBlockAccessList", AtBlock) { TakesHash = true, IsBulky = true },
        new("eth_getBlockAccessListByBlockNumber", AtBlock) { IsBulky = true },
        new("debug_getRawBlockAccessList", AtBlock)
        {
            TakesHash = true,
            MissingBlockReply = MissingBlockReply.BlockNotFound,
            IsBulky = true,
        },
        new("trace_rawTransaction", AtBlock)
        {
            BlockAt = 2,
            TakesHash = true,
            MissingBlockReply = MissingBlockReply.HeaderNotFound,
            IsBulky = true,
        },
        new("trace_block", AtBlock)
        {
            ListsTraces = true,
            TakesHash = true,
            IsBulky = true,
        },
        new("trace_replayBlockTransactions", AtBlock)
        {
            ListsTraces = true,
            TakesHash = true,
            IsBulky = true,
        },
        new("trace_call", AtBlock)
        {
            BlockAt = 2,
            TakesHash = true,
            MissingBlockReply = MissingBlockReply.HeaderNotFound,
            IsBulky = true,
        },
        new("trace_callMany", AtBlock)
        {
            BlockAt = 1,
            TakesHash = true,
            MissingBlockReply = MissingBlockReply.HeaderNotFound,
            IsBulky = true,
        },
        new("trace_filter", TraceRange) { MissingBlockReply = MissingBlockReply.BlockNotFound, IsBulky = true },
        new("consensus_getReceipts", Receipts) { ListsReceipts = true, IsBulky = true },
        new("eth_getBlockByHash", ByBlockHash) { Shape = AnswerShape.Block, IsBulky = true },
        new("eth_getBlockAccessListByBlockHash", ByBlockHash) { IsBulky = true },
        new("eth_getHeaderByHash", ByBlockHash) { Shape = AnswerShape.Block },
        new("eth_getBlockTransactionCountByHash", ByBlockHash) { Shape = AnswerShape.NeverNull },
        new("eth_getUncleCountByBlockHash", ByBlockHash) { Shape = AnswerShape.NeverNull },
        new("eth_getTransactionByBlockHashAndIndex", ByBlockHash) { Shape = AnswerShape.Placed },
        new("eth_getRawTransactionByBlockHashAndIndex", ByBlockHash),
        new("eth_getUncleByBlockHashAndIndex", ByBlockHash),
        new("debug_intermediateRoots", ByBlockHash)
        {
            MissingBlockReply = MissingBlockReply.BlockNotFound,
            IsBulky = true,
        },
        new("debug_traceBlockByHash", ByBlockHash)
        {
            ListsTraces = true,
            MissingBlockReply = MissingBlockReply.BlockNotFound,
            IsBulky = true,
        },
        new("eth_getTransactionByHash", TransactionLookup) { Shape = AnswerShape.Placed },
        new("eth_getTransactionReceipt", TransactionLookup) { Shape = AnswerShape.Placed },
        new("eth_getTransactionBySenderAndNonce", SenderLookup) { Shape = AnswerShape.Placed },
        new("eth_getRawTransactionByHash", RawTransaction),
        new("debug_getRawTransaction", RawTransaction),
        new("debug_traceTransaction", TransactionReplay) { IsBulky = true },
        new("trace_transaction", TransactionReplay) { IsBulky = true },
        new("trace_replayTransaction", TransactionReplay) { IsBulky = true },
        new("trace_get", TransactionReplay),
        new("eth_getLogs", Logs)
        {
            Shape = AnswerShape.PlacedList,
            MissingBlockReply = MissingBlockReply.UnknownBlock,
            Tier = Tier.Logs,
            IsBulky = true,
        },
        new("eth_newFilter", Filter) { Tier = Tier.Logs, IsRead = false },
        new("eth_newBlockFilter", Filter) { Tier = Tier.Logs, IsRead = false },
        new("eth_newPendingTransactionFilter", Filter) { Tier = Tier.Logs, IsRead = false },
        new("eth_getFilterLogs", Filter) { Tier = Tier.Logs },
        new("eth_getFilterChanges", Filter) { IsRead = false },
        new("eth_uninstallFilter", Filter) { IsRead = false },
        new("eth_subscribe", Subscription) { IsRead = false },
        new("eth_unsubscribe", Subscription) { IsRead = false },
        new("eth_sendRawTransaction", Send) { Tier = Tier.Write, IsRead = false },
        new("eth_sendRawTransactionConditional", Send) { Tier = Tier.Write, IsRead = false },
        new("eth_sendBundle", Send) { Tier = Tier.Write, IsRead = false },
        new("eth_sendRawTransactionSync", Send) { Tier = Tier.Write, IsRead = false },
        new("optimism_syncStatus", SyncStatus),
        new("optimism_outputAtBlock", AtBlock) { MissingBlockReply = MissingBlockReply.BlockNotFound },
        new("optimism_safeHeadAtL1Block", MethodKind.Volatile),
        new("optimism_rollupConfig", MethodKind.Volatile),
        new("optimism_dependencySet", MethodKind.Volatile),
        new("optimism_version", MethodKind.Volatile),
        new("arkiv_query", Entity) { IsBulky = true },
        new("arkiv_getEntity", Entity) { IsBulky = true },
        new("arkiv_getEntityCount", Entity),
        new("arkiv_getBlockTiming", Entity),
        new("arkiv_getNumberOfUsedSlots", Entity),
        new("arkiv_debugEntityExists", Entity),
        new("golembase_getStorageValue", Entity) { IsBulky = true },
        new("golembase_queryEntities", Entity) { IsBulky = true },
        new("golembase_getAllEntityKeys", Entity) { IsBulky = true },
        new("golembase_getEntityMetaData", Entity),
        new("golembase_getEntityCount", Entity),
        new("golembase_getEntitiesOfOwner", Entity),
        new("golembase_getEntitiesToExpireAtBlock", Entity),
        new("golembase_getEntitiesForStringAnnotationValue", Entity),
        new("golembase_getEntitiesForNumericAnnotationValue", Entity),
        new("golembase_getNumberOfUsedSlots", Entity),
    ];

    private static readonly string[] PublicPrefixes = ["eth_", "net_", "web3_", "optimism_", "arkiv_", "golembase_"];

    /// <summary>These sign with, spend from or show a node's own accounts, or mine for them.</summary>
    private static readonly string[] AccountPrefixes =
    [
        "eth_sendTransaction",
        "eth_sendUnsignedTransaction",
        "eth_sign",
        "eth_resend",
        "eth_requestAccounts",
        "eth_coinbase",
        "eth_etherbase",
        "eth_pendingTransactions",
        "eth_getWork",
        "eth_submit",
        "golembase_fund",
        "arkiv_fund",
    ];

    private static readonly string[] DevPrefixes = ["anvil_", "evm_", "hardhat_"];

    /// <summary>A dev chain mines these at once, and they are signed by its own accounts.</summary>
    private static readonly string[] NodeSignedSends = ["eth_sendTransaction", "eth_sendUnsignedTransaction"];

    private static readonly string[] UnrepeatablePrefixes =
    [
        "eth_send",
        "eth_sign",
        "eth_resend",
        "eth_submit",
        "golembase_fund",
        "arkiv_fund",
        "wallet_send",
        "debug_set",
        "personal_",
        "admin_",
        "miner_",
        "engine_",
        .. DevPrefixes,
    ];

    public static readonly FrozenDictionary<string, RpcMethod> ByName = Rows.ToFrozenDictionary(row => row.Name);

    /// <summary>Well-known methods that use a node's accounts. They have no row, as they are passed on unread if at all.</summary>
    public static readonly string[] AccountMethods =
    [
        .. NodeSignedSends,
        "eth_sign",
        "eth_signTransaction",
        "eth_signTypedData",
        "eth_signTypedData_v3",
        "eth_signTypedData_v4",
        "eth_resend",
        "eth_coinbase",
        "personal_sign",
        "personal_sendTransaction",
        "personal_unlockAccount",
    ];

    public static readonly RpcMethod GetBlockByNumber = ByName["eth_getBlockByNumber"];
    public static readonly RpcMethod GetBlockByHash = ByName["eth_getBlockByHash"];
    public static readonly RpcMethod GetBlockReceipts = ByName["eth_getBlockReceipts"];
    public static readonly RpcMethod GetLogs = ByName["eth_getLogs"];
    public static readonly RpcMethod GetTransactionByHash = ByName["eth_getTransactionByHash"];
    public static readonly RpcMethod GetTransactionReceipt = ByName["eth_getTransactionReceipt"];
    public static readonly RpcMethod GetTransactionCount = ByName["eth_getTransactionCount"];

    /// <summary>A method without a row. Only a name from the config may label metrics.</summary>
    public static RpcMethod Other(string name, bool isConfigured) =>
        new(name, KindOfOther(name), isConfigured ? null : Label.Unknown)
        {
            IsRead = false,
            IsBulky = true,
            IsSafeToRepeat = !StartsWithAny(name, UnrepeatablePrefixes),
            Tier = StartsWithAny(name, ["eth_send", "personal_send"]) ? Tier.Write : Tier.Read,
        };

    public static bool UsesNodeAccounts(string name) => StartsWithAny(name, AccountPrefixes);

    public static bool IsPublic(string name) =>
        Array.Exists(PublicPrefixes, prefix => name.StartsWith(prefix, StringComparison.Ordinal))
        && !UsesNodeAccounts(name);

    // Some nodes take a method's name in any letter case.
    private static bool StartsWithAny(string name, string[] prefixes) =>
        Array.Exists(prefixes, prefix => name.StartsWith(prefix, StringComparison.OrdinalIgnoreCase));

    private static MethodKind KindOfOther(string name) =>
        StartsWithAny(name, DevPrefixes) || NodeSignedSends.Contains(name) ? DevControl : MethodKind.Volatile;

    private static RpcMethod Estimate(string name) =>
        new(name, State)
        {
            BlockAt = 1,
            DefaultsToPending = true,
            MissingBlockReply = MissingBlockReply.HeaderNotFound,
        };

    private static RpcMethod CallMany(string name, MissingBlockReply missingBlockReply) =>
        new(name, AtBlock)
        {
            BlockAt = 1,
            HasBlockInContext = true,
            TakesHash = true,
            MissingBlockReply = missingBlockReply,
            IsBulky = true,
        };

    private static RpcMethod StateAt(int blockAt, string name, bool bulky = false) =>
        new(name, State)
        {
            BlockAt = blockAt,
            MissingBlockReply = MissingBlockReply.HeaderNotFound,
            IsBulky = bulky,
        };
}
