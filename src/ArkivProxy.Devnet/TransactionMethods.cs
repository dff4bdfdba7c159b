using System.Numerics;
using Nethereum.Model;
using Nethereum.Signer;
using Nethereum.Util;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Devnet;

/// <summary>A simulated node's methods that send, count and look up transactions.</summary>
internal static class TransactionMethods
{
    public static void AddTo(Node node)
    {
        node.Answer("eth_getTransactionCount", args => Hex(NextNonce(node, Lowercase(args[0]), args[1])));
        node.Answer("eth_fillTransaction", args => Fill(node, args[0]!));
        node.Answer("eth_getTransactionReceipt", args => Receipt(node, Lowercase(args[0])));
        node.Answer("eth_getTransactionByHash", args => ByHash(node, Lowercase(args[0])));
        node.Answer("debug_traceTransaction", args => Trace(node, Lowercase(args[0])));
        node.Answer("eth_sendRawTransaction", args => Send(node, (string)args[0]!));
    }

    private static string Lowercase(JsonNode? text) => ((string)text!).ToLowerInvariant();

    private static JsonObject Fill(Node node, JsonNode request)
    {
        var nonce = (string?)request["nonce"] ?? Hex(NextNonce(node, Lowercase(request["from"]), "pending"));
        return new JsonObject { ["tx"] = new JsonObject { ["nonce"] = nonce } };
    }

    private static JsonObject? Receipt(Node node, string hash)
    {
        if (FindMined(node, hash) is var (block, tx))
        {
            return node.HasReceiptsOf(block) ? block.Receipt(tx) : null;
        }

        if (node.HasFlashblocks && node.Pool.TryGetValue(hash, out var pooled))
        {
            var preconfirmation = node.PendingBlock().Receipt(pooled);
            preconfirmation["blockHash"] = ZeroHash;
            return preconfirmation;
        }

        if (node.IsIndexing)
        {
            const string Indexing = "transaction indexing is in progress";
            throw new RpcException(RpcException.ServerError, Indexing, Indexing);
        }

        return null;
    }

    private static JsonObject? ByHash(Node node, string hash)
    {
        if (FindMined(node, hash) is var (block, tx))
        {
            return Block.Describe(tx, block);
        }

        return node.Pool.TryGetValue(hash, out var pooled) ? Block.Describe(pooled, null) : null;
    }

    private static JsonObject Trace(Node node, string hash)
    {
        var mined = FindMined(node, hash) ?? throw RpcException.Server("transaction not found");
        return new JsonObject
        {
            ["gas"] = 21000,
            ["returnValue"] = mined.Block.State("trace"),
            ["structLogs"] = new JsonArray(),
        };
    }

    private static (Block Block, Tx Tx)? FindMined(Node node, string hash)
    {
        foreach (var block in node.Head.Lineage.TakeWhile(block => block.Number >= node.OldestIndexedTransaction))
        {
            if (block.Transactions.FirstOrDefault(tx => tx.Hash == hash) is { } found)
            {
                return (block, found);
            }
        }

        return null;
    }

    private static long NextNonce(Node node, string sender, JsonNode? selector)
    {
        var isPending = BlockSelector.IsPending(selector);
        var state = isPending ? node.Head : EthMethods.StateAt(node, selector);

        // A block's first transaction is the chain's own, and no client's.
        long nonce = state.Lineage.Sum(block => block.Transactions.Skip(1).Count(tx => tx.From == sender));
        while (isPending && node.Pool.Values.Any(tx => tx.From == sender && tx.Nonce == nonce))
        {
            nonce++;
        }

        return nonce;
    }

    private static string Send(Node node, string raw)
    {
        var tx = Decode(raw);
        var next = NextNonce(node, tx.From, "latest");
        if (tx.Nonce < next)
        {
            throw RpcException.Server($"nonce too low: next nonce {next}, tx nonce {tx.Nonce}");
        }

        if (node.Pool.ContainsKey(tx.Hash))
        {
            throw RpcException.Server("already known");
        }

        foreach (var peer in node.Gossip.Append(node))
        {
            peer.AddToPool(tx);
        }

        return tx.Hash;
    }

    private static Tx Decode(string raw)
    {
        var signed = TransactionFactory.CreateTransaction(raw);
        var nonce = signed switch
        {
            SignedLegacyTransaction legacy => new BigInteger(legacy.Nonce, isUnsigned: true, isBigEndian: true),
            Transaction1559 { Nonce: { } typedNonce } => typedNonce,
            _ => throw RpcException.Server("transaction type not supported"),
        };
        var hash = "0x" + Sha3Keccack.Current.CalculateHashFromHex(raw);
        return new Tx(hash, signed.GetSenderAddress().ToLowerInvariant(), (long)nonce);
    }
}
