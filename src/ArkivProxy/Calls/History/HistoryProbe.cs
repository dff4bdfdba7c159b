using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls.History;

/// <summary>Finds out whether one node keeps one kind of data of a block, by asking for what the block's header shows.</summary>
/// <param name="trustsBlooms">False on a chain whose blooms may show logs where there are none.</param>
internal sealed class HistoryProbe(NodeRpc rpc, HistoryKind kind, bool trustsBlooms)
{
    /// <summary>Data from further ahead than this does not show that the node keeps the block that was asked about.</summary>
    private const int MaxProofDistance = 1024;

    private const string AnyAccount = "0x0000000000000000000000000000000000000000";

    /// <summary>Probes a block or, if that is empty, later ones in doubling steps, none above <paramref name="last"/>.</summary>
    public async Task<Finding> FromAsync(long first, long last)
    {
        for (var ahead = 0L; first + ahead <= last; ahead = Math.Max(1, 2 * ahead))
        {
            var finding = await AtAsync(first + ahead);
            if (finding.Outcome == ProbeOutcome.Kept && ahead > MaxProofDistance)
            {
                break;
            }

            if (finding.Outcome != ProbeOutcome.Blank)
            {
                return finding;
            }
        }

        return new Finding(ProbeOutcome.Blank, first);
    }

    /// <summary>Makes a call that has a result only while the node keeps a block's data.</summary>
    public async Task<Finding> AskAsync(HistoryProof.WitnessCall witness, long block)
    {
        var reply = await rpc.CallAsync(witness.Method, Json.From(witness.Argument));
        return new Finding(OutcomeOf(reply), block, witness);
    }

    private static ProbeOutcome OutcomeOf(Reply reply)
    {
        if (reply.Fault != Fault.None || NodeErrors.IsThrottling(reply))
        {
            return ProbeOutcome.Failed;
        }

        if (reply.IsError)
        {
            return reply.ErrorCode == NodeErrors.PrunedHistoryCode ? ProbeOutcome.Dropped : ProbeOutcome.Refused;
        }

        return reply.IsNull || reply.Value.IsEmptyArray ? ProbeOutcome.Dropped : ProbeOutcome.Kept;
    }

    private static HistoryProof.WitnessCall ByHash(RpcMethod method, Hash32 hash) =>
        new HistoryProof.WitnessCall(method.Name, $"\"{hash}\"");

    private async Task<Finding> AtAsync(long number)
    {
        if (kind == HistoryKind.State)
        {
            var outcome = OutcomeOf(await rpc.CallAsync("eth_getBalance", AnyAccount, Hex.Quantity(number)));
            return new Finding(outcome == ProbeOutcome.Refused ? ProbeOutcome.Dropped : outcome, number);
        }

        var header = await rpc.CallAsync(MethodTable.GetBlockByNumber.Name, Hex.Quantity(number), false);
        var block = header.Success;
        if (block["hash"u8].Hash is not { } hash)
        {
            var isBeyondTip = header.IsNull && !await HasBlocksAfterAsync(number);
            return new Finding(isBeyondTip ? ProbeOutcome.Failed : OutcomeOf(header), number);
        }

        if (kind == HistoryKind.Logs && trustsBlooms && LogsBloom.Of(block) is { IsEmpty: false })
        {
            return await LogsAtAsync(number, hash);
        }

        if (block["transactions"u8][0].Hash is not { } transaction)
        {
            return new Finding(ProbeOutcome.Blank, number);
        }

        if (kind == HistoryKind.Transactions)
        {
            return await AskAsync(ByHash(MethodTable.GetTransactionByHash, transaction), number);
        }

        // Nodes keep logs in receipts, so on a chain with few logs those tell of both.
        return await ReceiptsAtAsync(number, hash, transaction);
    }

    /// <summary>A node that has just been rewound lacks blocks too, but has not pruned them.</summary>
    private async Task<bool> HasBlocksAfterAsync(long number) =>
        (await rpc.CallAsync("eth_blockNumber")).Success.Quantity > number;

    private async Task<Finding> LogsAtAsync(long number, Hash32 hash)
    {
        var method = MethodTable.GetLogs.Name;
        var logs = await rpc.CallAsync(method, Json.From($$"""{"blockHash":"{{hash}}"}"""));

        // The logs of one address will do next time.
        var address = logs.Success[0]["address"u8];
        var filter = $$"""{"blockHash":"{{hash}}","address":{{address}}}""";
        var witness = address.IsString ? new HistoryProof.WitnessCall(method, filter) : null;
        return new Finding(OutcomeOf(logs), number, witness);
    }

    private async Task<Finding> ReceiptsAtAsync(long number, Hash32 block, Hash32 transaction)
    {
        var receipt = await AskAsync(ByHash(MethodTable.GetTransactionReceipt, transaction), number);
        if (receipt.Outcome != ProbeOutcome.Dropped)
        {
            return receipt;
        }

        // It may be only the transaction's index that is gone.
        var lookup = await AskAsync(ByHash(MethodTable.GetTransactionByHash, transaction), number);
        if (lookup.Outcome == ProbeOutcome.Kept)
        {
            return receipt;
        }

        return await AskAsync(ByHash(MethodTable.GetBlockReceipts, block), number);
    }

    /// <param name="Block">The block that was probed.</param>
    public readonly record struct Finding(ProbeOutcome Outcome, long Block, HistoryProof.WitnessCall? Witness = null);
}
