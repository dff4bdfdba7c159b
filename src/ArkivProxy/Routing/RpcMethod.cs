using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Routing;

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
}

/// <summary>Where an answer names its block.</summary>
internal enum AnswerShape
{
    Opaque,

    /// <summary>Opaque, and null only from a node that lacks the block.</summary>
    NeverNull,
    Block,

    /// <summary>A transaction or receipt.</summary>
    Placed,

    /// <summary>A list of receipts or logs.</summary>
    PlacedList,
}

/// <summary>What a node says when it lacks the block.</summary>
internal enum Absence
{
    Null,
    HeaderNotFound,
    BlockNotFound,
    BeyondHead,
    UnknownBlock,
}

internal enum Tier
{
    Read,
    Write,
    Logs,
}

/// <summary>One row of <see cref="MethodTable"/>.</summary>
internal sealed class RpcMethod(string name, MethodKind kind, Label? label = null)
{
    public string Name => name;

    public MethodKind Kind => kind;

    public Label Label { get; } = label ?? Label.Of(name);

    public byte[] Opening { get; } = CallBody.Opening(name);

    /// <summary>The index of the parameter that names the block.</summary>
    public int BlockAt { get; init; }

    /// <summary>Whether a method of kind <see cref="MethodKind.AtBlock"/> also takes a hash there.</summary>
    public bool TakesHash { get; init; }

    public AnswerShape Shape { get; init; }

    public Absence Absence { get; init; }

    public Tier Tier { get; init; }

    /// <summary>Its answers may be large or slow: they are asked for gzipped, and never merged with other clients' calls.</summary>
    public bool IsBulky { get; init; }

    public bool IsSafeToRepeat { get; init; } = true;

    /// <summary>Known to change nothing, so it may be hedged or merged.</summary>
    public bool IsRead { get; init; } = true;

    public Reply WithoutBlock(long number, long head) => Absence switch
    {
        Absence.Null => Reply.Null,
        Absence.BlockNotFound => RpcErrors.Server($"block #{number} not found"),
        Absence.BeyondHead => RpcErrors.Server($"request beyond head block: requested {number}, head {head}"),
        _ => RpcErrors.HeaderNotFound,
    };

    public Reply WithoutBlock(Hash32 hash) => Absence switch
    {
        Absence.Null => Reply.Null,
        Absence.BlockNotFound => RpcErrors.Server($"block {hash} not found"),
        Absence.UnknownBlock => RpcErrors.Server("unknown block"),
        _ => RpcErrors.HeaderNotFound,
    };
}
