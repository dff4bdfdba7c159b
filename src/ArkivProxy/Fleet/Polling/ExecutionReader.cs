using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet.Polling;

/// <summary>Reads an execution client.</summary>
internal sealed class ExecutionReader(NodeRpc rpc, Clock clock) : INodeReader
{
    private readonly FlashblockDetector _flashblocks = new(rpc, clock);

    public async Task<NodeReport> PollAsync(BackendConfig backend, GroupConfig group, NodeReport? last)
    {
        var latestCall = GetBlockAsync("latest");
        var safeCall = GetBlockAsync("safe");
        var finalizedCall = GetBlockAsync("finalized");
        var chainIdCall = rpc.CallAsync("eth_chainId");
        var syncingCall = backend.SkipSyncingCheck ? PollReplies.Skipped : rpc.CallAsync("eth_syncing");
        var peersCall = backend.SkipPeerCount ? PollReplies.Skipped : rpc.CallAsync("net_peerCount");
        var flashblocksCall = _flashblocks.DetectAsync(group);
        await Task.WhenAll(flashblocksCall, latestCall, safeCall, finalizedCall, chainIdCall, syncingCall, peersCall);

        var tip = ReadTip(await latestCall);
        var isSyncing = ReadSyncing(await syncingCall, last);
        var finalized = ReadTag(await finalizedCall, last?.Finalized, tip);
        var knownSafe = finalized > last?.Safe ? finalized : last?.Safe;
        var safe = ReadTag(await safeCall, knownSafe, tip);
        var peers = ReadPeers(await peersCall, last);
        var chainId = PollReplies.Optional(await chainIdCall).Natural ?? last?.ChainId;
        return new NodeReport(tip, safe, finalized, isSyncing, peers, chainId)
        {
            HasFlashblocks = await flashblocksCall,
        };
    }

    public async Task<NodeReport> PollTipAsync(NodeReport last, GroupConfig group)
    {
        var tip = ReadTip(await GetBlockAsync("latest"));
        return last with { Tip = tip };
    }

    public async Task<Header?> HeaderAtAsync(long number)
    {
        var reply = await GetBlockAsync(Hex.Quantity(number));
        PollReplies.ThrowIfThrottled(reply);
        var block = PollReplies.Optional(reply);
        if (block.IsNullOrAbsent)
        {
            return null;
        }

        var header = Header.Read(block);
        if (header?.Ref.Number != number)
        {
            throw new PollException($"it gave something else for block {number}");
        }

        return header;
    }

    private static Header ReadTip(Reply reply)
    {
        if (Header.Read(PollReplies.Required(reply)) is { } tip)
        {
            return tip;
        }

        if (!reply.IsError)
        {
            throw new PollException("its latest block is not a block");
        }

        var error = reply.HttpStatus == 200 ? $"error {reply.ErrorCode}" : $"HTTP {reply.HttpStatus}";
        throw new PollException($"it gave {error} for its latest block");
    }

    private static long? ReadTag(Reply reply, long? known, Header tip)
    {
        if (Header.Read(PollReplies.Optional(reply)) is { } block)
        {
            return block.Ref.Number;
        }

        // A restarted node lacks its tags for a while. Were it to abstain, a minority could move them.
        return reply.IsError && known <= tip.Ref.Number ? known : null;
    }

    private static bool ReadSyncing(Reply reply, NodeReport? last)
    {
        if (IsTurnedAway(reply))
        {
            return last?.Syncing == true;
        }

        var progress = PollReplies.Optional(reply);
        if (progress.IsNullOrAbsent || progress.IsFalse || progress.Text == "false")
        {
            return false;
        }

        // A node that builds an index reports progress too, as does a new chain at block 0. Neither is behind.
        var hasEveryBlock = progress["currentBlock"u8].Natural >= progress["highestBlock"u8].Natural;
        return !hasEveryBlock;
    }

    private static long? ReadPeers(Reply reply, NodeReport? last) =>
        IsTurnedAway(reply) ? last?.Peers : PollReplies.Optional(reply).Natural;

    /// <summary>The node has the method but cannot answer now, so what it last said still counts.</summary>
    private static bool IsTurnedAway(Reply reply) =>
        PollReplies.IsThrottled(reply)
        || (
            reply is { IsError: true, Fault: Fault.None }
            && NodeErrors.Classify(reply, ErrorSubject.Lookup) == ErrorKind.Unable
        );

    private Task<Reply> GetBlockAsync(string tag) => rpc.CallAsync("eth_getBlockByNumber", tag, false);
}
