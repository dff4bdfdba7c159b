using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Ethereum;

/// <summary>One row of <see cref="MethodTable"/>.</summary>
/// <param name="label">For metrics; null for its name.</param>
internal sealed class RpcMethod(string name, MethodKind kind, Label? label = null)
{
    public string Name => name;

    public MethodKind Kind => kind;

    public Label Label { get; } = label ?? Label.Of(name);

    /// <summary>The bytes of a call of it, up to its params.</summary>
    public byte[] Opening { get; } = CallBody.Opening(name);

    public ErrorSubject ErrorSubject { get; } = SubjectOf(name, kind);

    /// <summary>The index of the parameter that names the block.</summary>
    public int BlockAt { get; init; }

    /// <summary>Whether a method of kind <see cref="MethodKind.AtBlock"/> also takes a hash there.</summary>
    public bool TakesHash { get; init; }

    /// <summary>That parameter is an object, whose <c>blockNumber</c> names the block.</summary>
    public bool HasBlockInContext { get; init; }

    /// <summary>Without a block some nodes run it on their pending state, so it is not pinned then.</summary>
    public bool DefaultsToPending { get; init; }

    public AnswerShape Shape { get; init; }

    /// <summary>It reads state, and gives a value even for an account that does not exist.</summary>
    public bool IsNeverNull => kind == MethodKind.State && !MayGiveNull;

    /// <summary>For a read of state whose true answer may be null.</summary>
    public bool MayGiveNull { get; init; }

    /// <summary>Its answer is all the receipts of one block.</summary>
    public bool ListsReceipts { get; init; }

    /// <summary>Its answer is the traces of all the transactions of one block.</summary>
    public bool ListsTraces { get; init; }

    public MissingBlockReply MissingBlockReply { get; init; }

    public Tier Tier { get; init; }

    /// <summary>Its answers may be large or slow: they are asked for gzipped, and never merged with other clients' calls.</summary>
    public bool IsBulky { get; init; }

    public bool IsSafeToRepeat { get; init; } = true;

    /// <summary>Known to change nothing, so it may be hedged or merged.</summary>
    public bool IsRead { get; init; } = true;

    /// <summary>What a node says when it is asked for a block above its head.</summary>
    public Reply WithoutBlock(long number, long head) =>
        MissingBlockReply switch
        {
            MissingBlockReply.Null => Reply.Null,
            MissingBlockReply.BlockNotFound => RpcErrors.Server($"block #{number} not found"),
            MissingBlockReply.BeyondHead => RpcErrors.Server(
                $"request beyond head block: requested {number}, head {head}"
            ),
            _ => RpcErrors.HeaderNotFound,
        };

    /// <summary>What a node says when it does not know a block's hash.</summary>
    public Reply WithoutBlock(Hash32 hash) =>
        MissingBlockReply switch
        {
            MissingBlockReply.Null => Reply.Null,
            MissingBlockReply.BlockNotFound => RpcErrors.Server($"block {hash} not found"),
            MissingBlockReply.UnknownBlock => RpcErrors.Server("unknown block"),
            _ => RpcErrors.HeaderNotFound,
        };

    private static ErrorSubject SubjectOf(string name, MethodKind kind) =>
        kind switch
        {
            MethodKind.Logs => ErrorSubject.Logs,
            MethodKind.Entity => ErrorSubject.Entities,
            MethodKind.Send => ErrorSubject.Send,
            MethodKind.Constant or MethodKind.AtHead or MethodKind.BlockNumber => ErrorSubject.Lookup,
            _ when name.StartsWith("eth_get", StringComparison.Ordinal) => ErrorSubject.Lookup,
            _ => ErrorSubject.Execution,
        };
}
