namespace ArkivProxy.Ethereum;

/// <summary>What a method's answer depends on, which decides how it is pinned, checked and cached.</summary>
internal enum MethodKind
{
    /// <summary>Depends on the node or the moment: never shared or stored.</summary>
    Volatile,

    /// <summary>Fixed for the chain.</summary>
    Constant,

    /// <summary>Holds until the next head.</summary>
    AtHead,

    /// <summary>State at a block, which is asked for by hash.</summary>
    State,

    /// <summary>Names a block by tag or number.</summary>
    AtBlock,
    ByBlockHash,

    /// <summary>Finds a transaction by hash, and says which block has it.</summary>
    TransactionLookup,

    /// <summary>Finds a transaction by its sender and nonce, and says which block has it.</summary>
    SenderLookup,

    /// <summary>Replays a transaction, and does not say which block has it.</summary>
    TransactionReplay,

    /// <summary>A transaction's bytes by its hash, which name no block.</summary>
    RawTransaction,
    Logs,
    TraceRange,
    Receipts,
    Send,
    FillTransaction,
    Entity,
    BlockNumber,
    SyncStatus,
    Accounts,
    Healthz,
    Filter,
    Subscription,

    /// <summary>Changes a dev chain at once, as <c>anvil_mine</c> does.</summary>
    DevControl,
}
