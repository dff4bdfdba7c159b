using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>Reads an execution client.</summary>
internal sealed class ExecutionReader(NodeRpc rpc) : INodeReader
{
    /// <summary>The result of a call that a node need not support. A proxy in front of it may refuse one with an HTTP status.</summary>
    public static Json Optional(Reply reply) =>
        reply.HttpStatus is 400 or 403 or 404 or 405 or 501 ? default : Required(reply);

    public static Json Required(Reply reply) =>
        reply.Fault == Fault.None ? reply.Success : throw new PollException(reply.ErrorMessage);

    public async Task<NodeReport> PollAsync(BackendConfig backend, GroupConfig group, NodeReport? last)
    {
        var replies = await Task.WhenAll(
            Block("latest"),
            Block("safe"),
            Block("finalized"),
            rpc.CallAsync("eth_chainId"),
            backend.SkipSyncingCheck ? Task.FromResult(Reply.Null) : rpc.CallAsync("eth_syncing"),
            backend.SkipPeerCount ? Task.FromResult(Reply.Null) : rpc.CallAsync("net_peerCount")
        );
        var (tip, syncing) = (Tip(replies[0]), Optional(replies[4]));
        var finalized = Tag(replies[2], last?.Finalized);
        return new(
            tip,
            Tag(replies[1], finalized > last?.Safe ? finalized : last?.Safe),
            finalized,
            IsTurnedAway(replies[4])
                ? last?.Syncing == true
                : !(syncing.IsNullOrAbsent || syncing.IsFalse || syncing.Text == "false"),
            IsTurnedAway(replies[5]) ? last?.Peers : Optional(replies[5]).Natural,
            Optional(replies[3]).Natural ?? last?.ChainId
        );

        // A restarted node lacks its tags for a while. Were it to abstain, a minority could move them.
        long? Tag(Reply reply, long? known) =>
            Header.Read(Optional(reply))?.Ref.Number ?? (reply.IsError && known <= tip.Ref.Number ? known : null);
    }

    public async Task<NodeReport> PollTipAsync(NodeReport last, GroupConfig group) =>
        last with
        {
            Tip = Tip(await Block("latest")),
        };

    public async Task<Header?> HeaderAtAsync(long number) =>
        Optional(await Block(Hex.Quantity(number))) is { IsNullOrAbsent: false } block
            ? Header.Read(block) is { } header && header.Ref.Number == number
                ? header
                : throw new PollException($"it gave something else for block {number}")
            : null;

    /// <summary>A rate limit says nothing of whether the node has the method, so what it last said still counts.</summary>
    private static bool IsTurnedAway(Reply reply) =>
        reply is { IsError: true, Fault: Fault.None }
        && NodeErrors.Classify(reply, isLogQuery: false) == ErrorKind.Unable;

    private static Header Tip(Reply reply) =>
        Header.Read(Required(reply))
        ?? throw new PollException(
            reply.IsError ? $"it gave error {reply.ErrorCode} for its latest block" : "its latest block is not a block"
        );

    private Task<Reply> Block(string tag) => rpc.CallAsync("eth_getBlockByNumber", tag, false);
}
