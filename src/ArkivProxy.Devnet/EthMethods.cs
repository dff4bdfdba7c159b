using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Devnet;

/// <summary>The Ethereum methods of a simulated node, with op-geth's codes and texts.</summary>
public static class EthMethods
{
    /// <summary>An <c>eth_call</c> with this data reverts.</summary>
    public const string Reverts = "0xdeadbeef";

    public const int SafeDepth = 16;
    public const int FinalizedDepth = 32;

    private const int SyncDistance = 1000;

    /// <summary>As older go-ethereum does, a range past the head is answered in part, with no error.</summary>
    public static JsonArray Logs(Node node, JsonNode filter) =>
        List(BlocksOf(node, filter).Where(node.HasReceiptsOf).SelectMany(block => block.Logs(filter)));

    internal static void AddTo(Node node)
    {
        AddStatus(node);
        AddBlocks(node);
        AddState(node);
        TransactionMethods.AddTo(node);
    }

    /// <summary>The block whose state a read sees.</summary>
    /// <exception cref="RpcException">The node has no such state.</exception>
    internal static Block StateAt(Node node, JsonNode? selector)
    {
        if (!node.TakesBlockHashes && BlockSelector.HashIn(selector) is not null)
        {
            throw new RpcException(RpcException.InvalidParams, "invalid argument 1: hex number > 64 bits");
        }

        if (node.HasFlashblocks && BlockSelector.IsPending(selector))
        {
            return node.PendingBlock();
        }

        var head = node.Head;
        var block = BlockSelector.Find(node, head, selector) ?? throw RpcException.Server("header not found");
        if (head.Number - block.Number > node.StateDepth)
        {
            throw RpcException.Server(
                $"missing trie node {block.Hash[2..]} (path ) state {block.Hash} is not available"
            );
        }

        return block;
    }

    private static void AddStatus(Node node)
    {
        node.Answer("web3_clientVersion", _ => "Geth/v0.0.0-devnet");
        node.Answer("net_version", _ => $"{node.ChainId}");
        node.Answer("net_peerCount", _ => Hex(node.Peers));
        node.Answer("eth_chainId", _ => Hex(node.ChainId));
        node.Answer("eth_syncing", _ => SyncStatus(node));
        node.Answer("eth_blockNumber", _ => Hex(node.Head.Number));
        node.Answer("eth_gasPrice", _ => "0x7");
        node.Answer("eth_maxPriorityFeePerGas", _ => "0x0");
    }

    private static void AddBlocks(Node node)
    {
        node.Answer("eth_getBlockByNumber", args => BlockByNumber(node, args[0], (bool)args[1]!));
        node.Answer("eth_getBlockByHash", args => BlockSelector.Find(node, args[0])?.Body((bool)args[1]!));
        node.Answer("eth_getBlockTransactionCountByNumber", args => TransactionCount(node, args[0]));
        node.Answer("eth_getBlockReceipts", args => BlockReceipts(node, args[0]));
        node.Answer("eth_getLogs", args => Logs(node, args[0]!));
    }

    private static void AddState(Node node)
    {
        node.Answer("eth_estimateGas", _ => "0x5208");
        node.Answer("eth_getBalance", args => Hex(StateAt(node, args[1]).Number));
        node.Answer("eth_getCode", args => StateAt(node, args[1]).State((string)args[0]!));
        node.Answer("eth_getStorageAt", args => StateAt(node, args[2]).State($"{args[0]}{args[1]}"));
        node.Answer("eth_call", args => Call(node, args));
    }

    private static JsonNode SyncStatus(Node node)
    {
        if (!node.IsSyncing && !node.IsIndexing)
        {
            return false;
        }

        var current = node.Head.Number;
        var highest = node.IsSyncing ? current + SyncDistance : current;
        var status = new JsonObject { ["currentBlock"] = Hex(current), ["highestBlock"] = Hex(highest) };
        if (node.IsIndexing)
        {
            status["txIndexRemainingBlocks"] = Hex(current + 1);
        }

        return status;
    }

    private static JsonObject? BlockByNumber(Node node, JsonNode? tag, bool full)
    {
        if (node.HasFlashblocks && BlockSelector.IsPending(tag))
        {
            var pending = node.PendingBlock().Body(full);
            pending["hash"] = ZeroHash;
            pending["stateRoot"] = ZeroHash;
            return pending;
        }

        var head = node.Head;
        return head.At(BlockSelector.Height(head, tag))?.Body(full);
    }

    private static string? TransactionCount(Node node, JsonNode? tag) =>
        BlockSelector.Find(node, tag) is { } block ? Hex(block.Transactions.Count) : null;

    private static JsonArray? BlockReceipts(Node node, JsonNode? selector)
    {
        if (BlockSelector.Find(node, selector) is not { } block)
        {
            return null;
        }

        return node.HasReceiptsOf(block) ? List(block.Transactions.Select(block.Receipt)) : [];
    }

    private static string Call(Node node, JsonArray args)
    {
        var block = StateAt(node, args.ElementAtOrDefault(1));
        var data = (string?)args[0]!["data"];
        if (data == Reverts)
        {
            // The reason reads like a node's own error, which must not fool the proxy.
            throw new RpcException(3, "execution reverted: header not found", "0x08c379a0");
        }

        return block.State(data ?? "");
    }

    private static IEnumerable<Block> BlocksOf(Node node, JsonNode filter)
    {
        if (filter["blockHash"] is { } hash)
        {
            return [BlockSelector.Find(node, hash) ?? throw RpcException.Server("unknown block")];
        }

        var head = node.Head;
        var from = BlockSelector.Height(head, filter["fromBlock"]);
        var to = BlockSelector.Height(head, filter["toBlock"]);
        if (from > to)
        {
            throw RpcException.Server("invalid block range params");
        }

        return (head.At(to) ?? head).Since(from);
    }
}
