using System.Text.Json.Nodes;
using ArkivProxy.Arkiv.Dialects;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>Finds a node's dialect from its answers to a few calls.</summary>
internal static class DialectDetector
{
    /// <summary>
    /// How far below its tip arkiv-reth is asked for state. One block is not enough: a block is canonical a moment before its
    /// state is committed, and for that moment even a node without history can read the one before.
    /// </summary>
    private const int HistoryDepth = 2;

    /// <summary>Null if the node does not say.</summary>
    public static async Task<Detection?> DetectAsync(NodeRpc rpc)
    {
        var timing = await rpc.CallAsync("arkiv_getBlockTiming");
        if (timing.Fault != Fault.None)
        {
            return null;
        }

        if (timing.ErrorCode == RpcErrors.MethodNotFoundCode)
        {
            return await DetectGolemBaseAsync(rpc);
        }

        // At block 0 there is no time between blocks to tell, so any other error is no sign of a dialect.
        var tip = timing.Success["current_block"u8].Natural ?? 0;
        var entity = await rpc.CallAsync("arkiv_getEntity", default(Hash32).ToString());
        if (entity.Fault != Fault.None)
        {
            return null;
        }

        return entity.IsNull ? await DetectRethAsync(rpc, tip) : await DetectGethStoreAsync(rpc, tip);
    }

    private static async Task<Detection?> DetectGolemBaseAsync(NodeRpc rpc)
    {
        var count = await rpc.CallAsync("golembase_getEntityCount");
        if (count.Fault != Fault.None)
        {
            return null;
        }

        return new Detection(count.IsError ? Dialect.None : Dialect.G1, IsGuess: false);
    }

    private static async Task<Detection?> DetectRethAsync(NodeRpc rpc, long tip)
    {
        // There is no past to ask for yet. R2 is never pinned, so it is the safe guess.
        if (tip < HistoryDepth)
        {
            return new Detection(Dialect.R2, IsGuess: true);
        }

        var options = new JsonObject { ["atBlock"] = Hex.Quantity(tip - HistoryDepth), ["limit"] = Hex.Quantity(1) };
        var past = await rpc.CallAsync("arkiv_query", "*", Json.From(options.ToJsonString()));
        if (past.ErrorCode == NodeErrors.ArkivBlockUnavailableCode)
        {
            return new Detection(Dialect.R2, IsGuess: false);
        }

        return past.IsError ? null : new Detection(Dialect.R1, IsGuess: false);
    }

    private static async Task<Detection?> DetectGethStoreAsync(NodeRpc rpc, long tip)
    {
        var query = GethStoreDialect.QueryFor(default);
        var page = await rpc.CallAsync("arkiv_query", query);
        if (EntityErrors.IsIndexBehind(page))
        {
            // A stalled bitmap store answers only for block 0, and a node that wants that in hex refuses the number.
            var options = new JsonObject { ["atBlock"] = 0 };
            page = await rpc.CallAsync("arkiv_query", query, Json.From(options.ToJsonString()));
            if (page.ErrorCode == RpcErrors.InvalidParamsCode)
            {
                return new Detection(Dialect.G3h, IsGuess: false);
            }
        }

        // At block 0 a SQL store says 0 too.
        return page.Success["blockNumber"u8] switch
        {
            { IsString: true } => new Detection(Dialect.G3h, IsGuess: false),
            { Integer: 0 } => new Detection(Dialect.G3, IsGuess: tip == 0),
            { Integer: not null } => new Detection(Dialect.G2, IsGuess: false),
            _ => null,
        };
    }
}
