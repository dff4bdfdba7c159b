using System.Collections.Concurrent;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Devnet;

/// <summary>How real clients and providers differ from the plain simulated node. A node may have several habits.</summary>
public static class NodeHabits
{
    private const int SyncSendTimedOut = 4;

    /// <summary>The state reads, and where each has its block argument.</summary>
    private static readonly Dictionary<string, int> StateReads = new()
    {
        ["eth_call"] = 1,
        ["eth_estimateGas"] = 1,
        ["eth_getBalance"] = 1,
        ["eth_getTransactionCount"] = 1,
        ["eth_getCode"] = 1,
        ["eth_getStorageAt"] = 2,
    };

    /// <summary>Runs a check before a method, which refuses the call by throwing an <see cref="RpcException"/>.</summary>
    public static void Before(this Node node, string method, Action<JsonArray> check)
    {
        var answer = node.Methods[method];
        node.Methods[method] = args =>
        {
            check(args);
            return answer(args);
        };
    }

    /// <summary>Answers every call of a method with this error, under the error's HTTP status and headers.</summary>
    public static void Refuse(this Node node, string method, RpcException error) =>
        node.Methods[method] = _ => Task.FromException<JsonNode?>(error);

    /// <summary>Refuses every state read below its tip, by number or by hash.</summary>
    /// <param name="refusal">The error, given the block asked for and the tip. By default that of Arkiv's reth.</param>
    public static void KeepStateAtTipOnly(this Node node, Func<Block, Block, RpcException>? refusal = null)
    {
        foreach (var (method, blockArgument) in StateReads)
        {
            node.ServeAtTipOnly(method, blockArgument, refusal ?? NoHistoricalState);
        }
    }

    /// <summary>Answers <c>eth_getProof</c> at its tip alone, as reth does by default.</summary>
    public static void ProveAtTipOnly(this Node node)
    {
        node.Answer("eth_getProof", args => new JsonObject
        {
            ["storageHash"] = EthMethods.StateAt(node, args[2]).Hash,
        });
        node.ServeAtTipOnly("eth_getProof", blockArgument: 2, OutsideProofWindow);

        static RpcException OutsideProofWindow(Block asked, Block tip) =>
            new(RpcException.InvalidParams, "distance to target block exceeds maximum proof window");
    }

    /// <summary>
    /// Behaves as Arkiv's reth: dialect R2, state at the tip only, no block receipts or traces, and an error for logs
    /// that lie more than <paramref name="logDepth"/> blocks back. No simulated node has filters.
    /// </summary>
    public static EntityStore ActAsArkivReth(
        this Node node,
        IEnumerable<StoredEntity>? entities = null,
        int logDepth = 1000
    )
    {
        node.Answer("web3_clientVersion", _ => "arkiv-reth/v0.0.0-devnet");
        node.KeepStateAtTipOnly();
        node.Methods.TryRemove("eth_getBlockReceipts", out _);
        node.Methods.TryRemove("debug_traceTransaction", out _);

        var getLogs = node.Methods["eth_getLogs"];
        node.Methods["eth_getLogs"] = async args =>
        {
            var logs = (await getLogs(args))!.AsArray();
            if (logs.Count > 0 && Number(logs[0]!["blockNumber"]) < node.Head.Number - logDepth)
            {
                throw RpcException.Internal("golemdb segment_range_of(transactions): NotImplemented");
            }

            return logs;
        };
        return new EntityStore(node, StoreDialect.R2, entities ?? []);
    }

    /// <summary>
    /// Shows each new block for a while before its logs and receipts, as Erigon and op-reth can. To decide exactly when
    /// they appear, set <see cref="Node.HidesLogsOf"/> instead.
    /// </summary>
    public static void DelayLogs(this Node node, TimeSpan delay, TimeProvider? time = null)
    {
        var clock = time ?? TimeProvider.System;
        var importedAt = new ConcurrentDictionary<Block, long>();
        node.Importing += block => importedAt[block] = clock.GetTimestamp();
        node.HidesLogsOf = block => importedAt.TryGetValue(block, out var at) && clock.GetElapsedTime(at) < delay;
    }

    /// <summary>Answers <c>eth_capabilities</c> with what the node keeps at the time of the call.</summary>
    public static void TellCapabilities(this Node node)
    {
        node.Answer("eth_capabilities", _ => Capabilities(node));
    }

    /// <summary>Cuts a longer list of logs short and says so beside the result, as Nethermind does when it streams.</summary>
    public static void TruncateLogs(this Node node, int maxLogs, string status = "truncated")
    {
        node.EditAnswer += (call, answer) =>
        {
            if (call.Method == "eth_getLogs" && answer["result"] is JsonArray logs && logs.Count > maxLogs)
            {
                logs.RemoveRange(maxLogs, logs.Count - maxLogs);
                answer["_streamStatus"] = status;
            }
        };
    }

    /// <summary>Refuses a query for more logs than this under HTTP 503, as Nethermind does.</summary>
    public static void LimitLogs(this Node node, int maxLogs)
    {
        node.Before("eth_getLogs", args =>
        {
            if (EthMethods.Logs(node, args[0]!).Count > maxLogs)
            {
                var message = $"Too many logs requested. Max logs per response is {maxLogs}.";
                throw new RpcException(-32005, message) { HttpStatus = 503 };
            }
        });
    }

    /// <summary>
    /// Answers <c>eth_sendRawTransactionSync</c> with the receipt as soon as the node has one, or with code 4 after
    /// <paramref name="timeout"/> (geth's 20 s by default), when the transaction stays in the pool.
    /// </summary>
    public static void AnswerSyncSends(this Node node, TimeSpan? timeout = null)
    {
        node.Methods["eth_sendRawTransactionSync"] = args =>
            SendAndWaitAsync(node, args, timeout ?? TimeSpan.FromSeconds(20));
    }

    /// <summary>Refuses every request as a gateway whose quota is spent, until <see cref="StopThrottling"/>.</summary>
    public static void Throttle(this Node node, int? retryAfterSeconds = null, int status = 429)
    {
        string[] headers = retryAfterSeconds is null ? [] : [$"Retry-After: {retryAfterSeconds}"];
        node.Intercept = _ => new NodeResponse(status, """{"error":"QUOTA_EXCEEDED"}""", headers);
    }

    public static void StopThrottling(this Node node) => node.Intercept = _ => null;

    private static void ServeAtTipOnly(
        this Node node,
        string method,
        int blockArgument,
        Func<Block, Block, RpcException> refusal
    )
    {
        node.Before(method, args =>
        {
            var tip = node.Head;
            var asked = BlockSelector.Find(node, tip, args.ElementAtOrDefault(blockArgument));
            if (asked != tip)
            {
                throw asked is null ? new RpcException(-32001, "block not found") : refusal(asked, tip);
            }
        });
    }

    private static RpcException NoHistoricalState(Block asked, Block tip) =>
        RpcException.Internal(
            $"arkiv serves state at the chain head only: asked for commit {asked.Number}, head is {tip.Number}"
        );

    private static JsonObject Capabilities(Node node)
    {
        var head = node.Head;
        var oldestState = Math.Max(0, head.Number - node.StateDepth);
        return new JsonObject
        {
            ["head"] = new JsonObject { ["number"] = Hex(head.Number), ["hash"] = head.Hash },
            ["state"] = KeptFrom(oldestState),
            ["stateproofs"] = KeptFrom(oldestState),
            ["tx"] = KeptFrom(node.OldestIndexedTransaction),
            ["logs"] = KeptFrom(node.OldestReceipts),
            ["receipts"] = KeptFrom(node.OldestReceipts),
            ["blocks"] = KeptFrom(0),
        };

        static JsonObject KeptFrom(long block) => new() { ["disabled"] = false, ["oldestBlock"] = Hex(block) };
    }

    private static async Task<JsonNode?> SendAndWaitAsync(Node node, JsonArray args, TimeSpan timeout)
    {
        var hash = (string?)await node.Methods["eth_sendRawTransaction"](args);
        var expiry = Task.Delay(timeout);
        while (!expiry.IsCompleted)
        {
            if (await node.Methods["eth_getTransactionReceipt"]([hash]) is { } receipt)
            {
                return receipt;
            }

            await Task.Delay(TimeSpan.FromMilliseconds(10));
        }

        throw new RpcException(SyncSendTimedOut, "the transaction is in the pool, but was not included in time", hash);
    }
}
