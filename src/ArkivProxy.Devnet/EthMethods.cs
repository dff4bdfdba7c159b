using Nethereum.Model;
using Nethereum.Signer;
using Nethereum.Util;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Devnet;

/// <summary>The Ethereum methods of a simulated node, with op-geth's codes and texts.</summary>
public static class EthMethods
{
    /// <summary>An <c>eth_call</c> with this data reverts.</summary>
    public const string Reverts = "0xdeadbeef";

    public const int SafeDepth = 16;
    public const int FinalizedDepth = 32;

    internal static void AddTo(Node node)
    {
        node.Answer("web3_clientVersion", _ => "Geth/v0.0.0-devnet");
        node.Answer("net_version", _ => $"{node.ChainId}");
        node.Answer("net_peerCount", _ => Hex(node.Peers));
        node.Answer("eth_chainId", _ => Hex(node.ChainId));
        node.Answer("eth_syncing", _ =>
            node.IsSyncing
                ? new JsonObject
                {
                    ["currentBlock"] = Hex(node.Head.Number),
                    ["highestBlock"] = Hex(node.Head.Number + 1000),
                }
                : false
        );
        node.Answer("eth_blockNumber", _ => Hex(node.Head.Number));
        node.Answer("eth_gasPrice", _ => "0x7");
        node.Answer("eth_maxPriorityFeePerGas", _ => "0x0");
        node.Answer("eth_estimateGas", _ => "0x5208");
        node.Answer("eth_getBlockByNumber", p => node.Head.At(Height(node, p[0]))?.Body((bool)p[1]!));
        node.Answer("eth_getBlockByHash", p => Find(node, p[0])?.Body((bool)p[1]!));
        node.Answer("eth_getBlockTransactionCountByNumber", p =>
            node.Head.At(Height(node, p[0])) is { } block ? Hex(block.Transactions.Count) : null
        );
        node.Answer("eth_getBlockReceipts", p =>
            Find(node, p[0]) is { } block ? List(block.Transactions.Select(block.Receipt)) : null
        );
        node.Answer("eth_getBalance", p => Hex(State(node, p[1]).Number));
        node.Answer("eth_getCode", p => State(node, p[1]).State((string)p[0]!));
        node.Answer("eth_getStorageAt", p => State(node, p[2]).State($"{p[0]}{p[1]}"));
        node.Answer("eth_call", p =>
            State(node, p.ElementAtOrDefault(1)) is var block && (string?)p[0]!["data"] is var data && data == Reverts
                ? throw new RpcException(3, "execution reverted: header not found", "0x08c379a0")
                : block.State(data ?? "")
        );
        node.Answer("eth_getLogs", p => Logs(node, p[0]!));
        node.Answer("eth_getTransactionCount", p => Hex(Count(node, ((string)p[0]!).ToLowerInvariant(), p[1])));
        node.Answer("eth_fillTransaction", p => new JsonObject
        {
            ["tx"] = new JsonObject
            {
                ["nonce"] = (string?)p[0]!["nonce"]
                    ?? Hex(Count(node, ((string)p[0]!["from"]!).ToLowerInvariant(), "pending")),
            },
        });
        node.Answer("eth_getTransactionReceipt", p => Mined(node, p[0]) is var (block, tx) ? block.Receipt(tx) : null);
        node.Answer("eth_getTransactionByHash", p => Mined(node, p[0]) is var (block, tx) ? Block.Describe(tx, block)
            : node.Pool.TryGetValue((string)p[0]!, out var pooled) ? Block.Describe(pooled, null)
            : null);
        node.Answer("debug_traceTransaction", p => Mined(node, p[0]) is var (block, _)
                ? new JsonObject
                {
                    ["gas"] = 21000,
                    ["returnValue"] = block.State("trace"),
                    ["structLogs"] = new JsonArray(),
                }
                : throw RpcException.Server("transaction not found"));
        node.Answer("eth_sendRawTransaction", p => Send(node, (string)p[0]!));
    }

    /// <summary>As older go-ethereum does, a range past the head is answered in part, with no error.</summary>
    public static JsonArray Logs(Node node, JsonNode filter)
    {
        if (filter["blockHash"] is { } hash)
        {
            return List((Find(node, hash) ?? throw RpcException.Server("unknown block")).Logs(filter));
        }

        var (head, from, to) = (node.Head, Height(node, filter["fromBlock"]), Height(node, filter["toBlock"]));
        return from > to
            ? throw RpcException.Server("invalid block range params")
            : List((head.At(to) ?? head).Since(from).SelectMany(block => block.Logs(filter)));
    }

    private static long Height(Node node, JsonNode? tag) =>
        (string?)tag switch
        {
            null or "latest" or "pending" => node.Head.Number,
            "safe" => Math.Max(0, node.Head.Number - SafeDepth),
            "finalized" => Math.Max(0, node.Head.Number - FinalizedDepth),
            "earliest" => 0,
            _ => Number(tag),
        };

    private static string? HashIn(JsonNode? selector) =>
        (string?)(selector is JsonObject ? selector["blockHash"] : selector) is { Length: 66 } hash
            ? hash.ToLowerInvariant()
            : null;

    private static Block? Find(Node node, JsonNode? selector) =>
        HashIn(selector) is { } hash
            ? node.Known.GetValueOrDefault(hash)
            : node.Head.At(Height(node, selector is JsonObject ? selector["blockNumber"] : selector));

    private static Block State(Node node, JsonNode? selector)
    {
        if (!node.TakesBlockHashes && HashIn(selector) is not null)
        {
            throw new RpcException(-32602, "invalid argument 1: hex number > 64 bits");
        }

        var block = Find(node, selector) ?? throw RpcException.Server("header not found");
        return node.Head.Number - block.Number > node.StateDepth
            ? throw RpcException.Server(
                $"missing trie node {block.Hash[2..]} (path ) state {block.Hash} is not available"
            )
            : block;
    }

    private static (Block, Tx)? Mined(Node node, JsonNode? hash)
    {
        var wanted = ((string)hash!).ToLowerInvariant();
        return node
            .Head.Lineage.SelectMany(block =>
                block.Transactions.Where(tx => tx.Hash == wanted).Select(tx => ((Block, Tx)?)(block, tx))
            )
            .FirstOrDefault();
    }

    private static long Count(Node node, string sender, JsonNode? selector)
    {
        long count = State(node, selector)
            .Lineage.Sum(block => block.Transactions.Skip(1).Count(tx => tx.From == sender));
        while (
            selector is JsonValue
            && (string?)selector == "pending"
            && node.Pool.Values.Any(tx => tx.From == sender && tx.Nonce == count)
        )
        {
            count++;
        }

        return count;
    }

    private static string Send(Node node, string raw)
    {
        var signed = TransactionFactory.CreateTransaction(raw);
        var nonce = signed is SignedLegacyTransaction legacy
            ? (long)new System.Numerics.BigInteger(legacy.Nonce, isUnsigned: true, isBigEndian: true)
            : (long)((signed as Transaction1559)?.Nonce ?? throw RpcException.Server("transaction type not supported"));
        var tx = new Tx(
            "0x" + Sha3Keccack.Current.CalculateHashFromHex(raw),
            signed.GetSenderAddress().ToLowerInvariant(),
            nonce
        );
        var next = Count(node, tx.From, "latest");
        if (tx.Nonce < next || node.Pool.ContainsKey(tx.Hash))
        {
            throw RpcException.Server(
                tx.Nonce < next ? $"nonce too low: next nonce {next}, tx nonce {tx.Nonce}" : "already known"
            );
        }

        foreach (var peer in node.Gossip.Append(node))
        {
            peer.AddToPool(tx);
        }

        return tx.Hash;
    }
}
