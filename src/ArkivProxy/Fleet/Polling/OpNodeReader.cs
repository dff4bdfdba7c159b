using System.Text;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet.Polling;

/// <summary>
/// Reads an op-node. It has no cheap way to give an older header, so its blocks get placeholder hashes: the head rule
/// then decides by height, and <see cref="OutputRootAudit"/> finds the nodes that are on another chain.
/// </summary>
internal sealed class OpNodeReader(NodeRpc rpc, Clock clock) : INodeReader
{
    public async Task<NodeReport> PollAsync(BackendConfig backend, GroupConfig group, NodeReport? last)
    {
        var statusCall = rpc.CallAsync("optimism_syncStatus");
        var peersCall = backend.SkipPeerCount ? PollReplies.Skipped : rpc.CallAsync("opp2p_peerStats");
        await Task.WhenAll(statusCall, peersCall);

        var peerStats = await peersCall;
        var peers = PollReplies.IsThrottled(peerStats)
            ? last?.Peers
            : PollReplies.Optional(peerStats)["connected"u8].Natural;
        var report = Read(await statusCall, peers, group.OpNode);
        return backend.SkipSyncingCheck ? report with { Syncing = false } : report;
    }

    public async Task<NodeReport> PollTipAsync(NodeReport last, GroupConfig group)
    {
        var report = Read(await rpc.CallAsync("optimism_syncStatus"), last.Peers, group.OpNode);
        return report with { Syncing = last.Syncing };
    }

    public Task<Header?> HeaderAtAsync(long number) => Task.FromResult<Header?>(Placeholder(number));

    private static Header Placeholder(long number) =>
        new(new BlockRef(number, PlaceholderHash(number)), PlaceholderHash(number - 1), Block: default);

    private static Hash32 PlaceholderHash(long number) => new((ulong)number, 0, 0, 0);

    private static BlockRef ReadBlock(Json status, ReadOnlySpan<byte> name)
    {
        var block = status[name];
        if (block["number"u8].Natural is { } number and <= Header.MaxNumber && block["hash"u8].Hash is { } hash)
        {
            return new BlockRef(number, hash);
        }

        throw new PollException($"its sync status has no {Encoding.UTF8.GetString(name)}");
    }

    private NodeReport Read(Reply reply, long? peers, OpNodeConfig config)
    {
        var status = PollReplies.Required(reply);
        var tip = ReadBlock(status, "unsafe_l2"u8);
        var currentL1 = ReadBlock(status, "current_l1"u8).Number;
        var l1Lag = Math.Max(0, ReadBlock(status, "head_l1"u8).Number - currentL1);
        var safe = ReadBlock(status, "safe_l2"u8).Number;
        var localSafe = status["local_safe_l2"u8].IsAbsent ? safe : ReadBlock(status, "local_safe_l2"u8).Number;
        if (tip.Hash == default)
        {
            throw new PollException("it has no unsafe block yet");
        }

        var finalized = ReadBlock(status, "finalized_l2"u8).Number;
        var isL1Stale = IsStale(status["head_l1"u8], config.HeadL1MaxAge);
        var isSyncing = isL1Stale || l1Lag > config.SyncThreshold;
        var details = new OpNodeStatus(status, tip.Hash, localSafe, currentL1, l1Lag, isL1Stale);
        return new NodeReport(Placeholder(tip.Number), safe, finalized, isSyncing, peers, ChainId: null, details);
    }

    private bool IsStale(Json block, TimeSpan maxAge)
    {
        var timestamp = block["timestamp"u8].Natural ?? 0;
        return timestamp == 0 || clock.UtcNow.ToUnixTimeSeconds() - timestamp > maxAge.TotalSeconds;
    }
}
