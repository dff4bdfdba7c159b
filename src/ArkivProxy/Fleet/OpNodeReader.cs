using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>
/// Reads an op-node. It has no cheap way to give an older header, so its blocks get stand-in hashes: the head rule then
/// decides by height, and <see cref="OutputRootAudit"/> finds the nodes that are on another chain.
/// </summary>
internal sealed class OpNodeReader(NodeRpc rpc, Clock clock) : INodeReader
{
    public async Task<NodeReport> PollAsync(BackendConfig backend, GroupConfig group, NodeReport? last)
    {
        var replies = await Task.WhenAll(
            rpc.CallAsync("optimism_syncStatus"),
            backend.SkipPeerCount ? Task.FromResult(Reply.Null) : rpc.CallAsync("opp2p_peerStats")
        );
        return Read(
            replies[0],
            ExecutionReader.Optional(replies[1])["connected"u8].Natural,
            backend.SkipSyncingCheck,
            group.OpNode
        );
    }

    public async Task<NodeReport> PollTipAsync(NodeReport last, GroupConfig group) =>
        Read(await rpc.CallAsync("optimism_syncStatus"), last.Peers, skipSyncingCheck: false, group.OpNode) with
        {
            Syncing = last.Syncing,
        };

    public Task<Header?> HeaderAtAsync(long number) => Task.FromResult<Header?>(StandIn(number));

    private static Header StandIn(long number) =>
        new(new(number, new((ulong)number, 0, 0, 0)), new((ulong)number - 1, 0, 0, 0), default);

    private NodeReport Read(Reply reply, long? peers, bool skipSyncingCheck, OpNodeConfig config)
    {
        var status = ExecutionReader.Required(reply);
        var (tip, currentL1) = (Block("unsafe_l2"u8), Block("current_l1"u8).Number);
        var lag = Math.Max(0, Block("head_l1"u8).Number - currentL1);
        var stale =
            status["head_l1"u8]["timestamp"u8].Natural is not (> 0 and var stamp)
            || clock.UtcNow.ToUnixTimeSeconds() - stamp > config.HeadL1MaxAge.TotalSeconds;
        var safe = Block("safe_l2"u8).Number;
        var localSafe = status["local_safe_l2"u8].IsAbsent ? safe : Block("local_safe_l2"u8).Number;
        return tip.Hash == default
            ? throw new PollException("it has no unsafe block yet")
            : new(
                StandIn(tip.Number),
                safe,
                Block("finalized_l2"u8).Number,
                !skipSyncingCheck && (stale || lag > config.SyncThreshold),
                peers,
                ChainId: null,
                new(status, tip.Hash, localSafe, currentL1, lag, stale)
            );

        BlockRef Block(ReadOnlySpan<byte> name) =>
            status[name]["number"u8].Natural is <= Header.MaxNumber and var number
            && status[name]["hash"u8].Hash is { } hash
                ? new(number, hash)
                : throw new PollException($"its sync status has no {System.Text.Encoding.UTF8.GetString(name)}");
    }
}
