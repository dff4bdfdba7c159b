using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>What is known of one backend's entity index.</summary>
internal sealed class EntityIndex
{
    private static readonly TimeSpan Recheck = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan MinSpacing = TimeSpan.FromMilliseconds(250);

    private readonly Lock _lock = new();
    private Task _detection = Task.CompletedTask;
    private NodeTraits? _detectedFor;
    private TimeSpan? _triedAt;

    /// <summary>Null until it has been detected.</summary>
    public Dialect? Dialect { get; private set; }

    public bool IsStalled { get; set; }

    /// <summary>The probe of a stalled index, which takes too long for a round to wait for it.</summary>
    public Task Recovery { get; set; } = Task.CompletedTask;

    /// <summary>The entity on which it was last proved to differ from the majority.</summary>
    public Hash32? Evidence { get; set; }

    public bool IsDiverged => Evidence is not null;

    /// <summary>The newest entity at the last probe.</summary>
    public RowMarker? Newest { get; set; }

    /// <summary>Why it gets no Arkiv reads; null if it does.</summary>
    public string? Reason =>
        IsStalled ? "its entity index has stalled, so it gets no Arkiv reads"
        : IsDiverged
            ? "its entity index has diverged from the majority's, so it gets no Arkiv reads while they can serve"
        : null;

    /// <summary>Detects the dialect if the node has reconnected or was last asked long ago, or at once if an answer has cast doubt on it.</summary>
    public Task DetectAsync(Member member, NodeClient client, Clock clock, bool isInDoubt = false)
    {
        lock (_lock)
        {
            var isDue = isInDoubt || _detectedFor != member.Backend.Traits || clock.Now - _triedAt >= Recheck;
            if (isDue && _detection.IsCompleted && !(clock.Now - _triedAt < MinSpacing))
            {
                _triedAt = clock.Now;
                _detection = Task.Run(async () =>
                {
                    var connection = member.Backend.Traits;
                    var dialect = await AskAsync(new(client, member, IndexProbes.ProbeTimeout));
                    (Dialect, _detectedFor) = (dialect ?? Dialect, dialect is null ? null : connection);
                    (IsStalled, Evidence) = (
                        IsStalled && Dialect!.CanStall,
                        Dialect?.Paging == Paging.Rows ? Evidence : null
                    );
                });
            }

            return _detection;
        }
    }

    /// <summary>The row number that a G3 node gives an entity. Null if it has no such entity, or does not say.</summary>
    public async Task<long?> RowOfAsync(Hash32 key, NodeRpc rpc) =>
        RowMarker.Of((await FirstAsync(rpc, $"$key = {key}", atBlock: null)).Success)?.Row;

    /// <summary>Asks a G node for the key of the first entity that matches.</summary>
    public Task<Reply> FirstAsync(NodeRpc rpc, string query, long? atBlock)
    {
        var options = new QueryOptions(
            Json.From("""{"includeData":{"key":true}}"""),
            atBlock,
            PageSize: 1,
            Cursor: null
        );
        return rpc.CallAsync("arkiv_query", query, options.Write(Dialect!.UsesHex));
    }

    /// <summary>Null if the node does not say.</summary>
    private static async Task<Dialect?> AskAsync(NodeRpc rpc)
    {
        var timing = await rpc.CallAsync("arkiv_getBlockTiming");
        if (timing.Fault != Fault.None)
        {
            return null;
        }

        if (timing.ErrorCode == RpcErrors.MethodNotFoundCode)
        {
            var count = await rpc.CallAsync("golembase_getEntityCount");
            return count.Fault != Fault.None ? null
                : count.IsError ? Dialect.None
                : Dialect.G1;
        }

        var entity = await rpc.CallAsync("arkiv_getEntity", default(Hash32).ToString());
        if (entity.IsNull)
        {
            // At genesis there is no earlier block to ask for; R2 is the dialect that is never pinned, so it is the safe guess.
            var past = timing.Success["current_block"u8].Natural - 1 is >= 0 and var block
                ? await rpc.CallAsync(
                    "arkiv_query",
                    "*",
                    Json.From($$"""{"atBlock":"{{Hex.Quantity(block)}}","limit":"0x1"}""")
                )
                : null;
            return past is null || past.ErrorCode == -32006 ? Dialect.R2
                : past.IsError ? null
                : Dialect.R1;
        }

        var query = $"$key = {default(Hash32)}";
        var current = entity.Fault == Fault.None ? await rpc.CallAsync("arkiv_query", query) : entity;

        // A stalled bitmap store answers only for block 0, and a node that wants that in hex refuses the number.
        var isStalled = current.Fault == Fault.TimedOut || EntityErrors.IsIndexBehind(current);
        var reply = isStalled ? await rpc.CallAsync("arkiv_query", query, Json.From("""{"atBlock":0}""")) : current;
        return reply.Success["blockNumber"u8] switch
        {
            { IsString: true } => Dialect.G3h,
            { Integer: { } number } => number == 0 ? Dialect.G3 : Dialect.G2,
            _ => isStalled && reply.ErrorCode == RpcErrors.InvalidParamsCode ? Dialect.G3h : null,
        };
    }
}
