using System.Collections.Concurrent;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Harness;

/// <summary>
/// The clients of one proxy during a <see cref="History"/>. Every answer is checked against the proxy's promises, and
/// an error is a violation too.
/// </summary>
public sealed class Auditor(RpcClient http, History history)
{
    private const int BatchSize = 12;
    private const int LogRangeBlocks = 4;

    /// <summary>A question that all clients ask, so that it is cached and coalesced.</summary>
    private static readonly object PopularQuestion = RpcClient.FreshCall();

    private readonly Lock _lock = new();
    private (long Number, int Branch) _shown = (history.Fleet.Tip.Number, history.Fleet.Tip.Branch);
    private long _answers;

    private delegate Task<JsonNode?> Transport(string method, params object?[] parameters);

    /// <summary>The nodes are Arkiv's reth, which no client can ask for older state or a block's receipts.</summary>
    public bool IsHeadOnly { get; init; }

    public ConcurrentQueue<string> Violations { get; } = new();

    public long Answers => Interlocked.Read(ref _answers);

    /// <summary>Makes random calls until it is stopped, over the socket if given one.</summary>
    public async Task RunClientAsync(int seed, SocketClient? socket, CancellationToken stop)
    {
        var random = new Random(seed);
        Transport call = socket is null ? http.CallAsync : socket.CallAsync;
        var checks = Checks();
        while (!stop.IsCancellationRequested)
        {
            var check = checks[random.Next(checks.Count)];
            try
            {
                await check(new Turn(call, random, Shown()));
                Interlocked.Increment(ref _answers);
            }
            catch (Exception error) when (IsViolation(error))
            {
                Violations.Enqueue($"{check.Method.Name}, during {history.LastEpisode}: {error.Message}");
            }

            await Task.Delay(1, CancellationToken.None);
        }
    }

    /// <summary>Whether an exception is the proxy's failing, and no fault of the test.</summary>
    public static bool IsViolation(Exception error) =>
        error is WrongAnswerException or HttpRequestException or TimeoutException or TaskCanceledException;

    private static void Require(bool holds, string violation)
    {
        if (!holds)
        {
            throw new WrongAnswerException(violation);
        }
    }

    private static async Task RequireHeadAtLeastAsync(Turn turn, long number, string what)
    {
        var head = Number(await turn.Call("eth_blockNumber"));
        Require(head >= number, $"{what} at {number} was ahead of the head, {head}");
    }

    private static async Task CheckEstimateAsync(Turn turn) =>
        Require(await turn.Call("eth_estimateGas", turn.Question()) is not null, "an estimate was null");

    private static (long Number, int Branch) StateIn(JsonNode? answer) =>
        Block.ReadState((string?)answer ?? throw new WrongAnswerException("state was null"));

    private List<Func<Turn, Task>> Checks()
    {
        List<Func<Turn, Task>> checks =
        [
            CheckLatestStateAsync,
            CheckLatestStateAsync,
            CheckEstimateAsync,
            CheckBatchAsync,
            CheckBlockAsync,
            CheckRecentLogsAsync,
            CheckOldLogsAsync,
            CheckReceiptAsync,
        ];
        if (!IsHeadOnly)
        {
            checks.Add(CheckStateByNumberAsync);
            checks.Add(CheckBlockReceiptsAsync);
        }

        return checks;
    }

    private (long Number, int Branch) Shown()
    {
        lock (_lock)
        {
            return _shown;
        }
    }

    /// <summary>Whether a fact holds for some chain that has been the true one since the turn began.</summary>
    private bool IsTrue(Turn turn, Func<Block, bool> holdsForTip) =>
        history.TrueTipsSince(turn.Floor.Branch).Any(holdsForTip);

    private async Task CheckLatestStateAsync(Turn turn)
    {
        var latest = StateIn(await turn.Call("eth_call", turn.Question(), "latest"));
        var isOnChain = IsTrue(turn, tip => tip.At(latest.Number)?.Branch == latest.Branch);
        Require(isOnChain, $"latest was {latest}, off the chain after {turn.Floor}");
        Require(latest.Number >= turn.Floor.Number, $"latest went back from {turn.Floor} to {latest}");
        await RequireHeadAtLeastAsync(turn, latest.Number, "state");
        lock (_lock)
        {
            _shown = (Math.Max(_shown.Number, latest.Number), Math.Max(_shown.Branch, latest.Branch));
        }
    }

    private async Task CheckStateByNumberAsync(Turn turn)
    {
        var number = turn.RecentBlock();
        var state = StateIn(await turn.Call("eth_call", turn.Question(), Hex(number)));
        var isOnChain = IsTrue(turn, tip => tip.At(number)?.Branch == state.Branch);
        Require(state.Number == number && isOnChain, $"state at {number} was {state}, after {turn.Floor}");
    }

    private async Task CheckBlockAsync(Turn turn)
    {
        var number = turn.RecentBlock();
        var isFull = turn.Random.Next(2) == 0;
        var hash = (string?)(await turn.Call("eth_getBlockByNumber", Hex(number), isFull))?["hash"];
        var isOnChain = hash is not null && IsTrue(turn, tip => tip.At(number)?.Hash == hash);
        Require(isOnChain, $"block {number} was {hash ?? "null"}, after {turn.Floor}");

        var byHash = await turn.Call("eth_getBlockByHash", hash, false);
        Require((string?)byHash?["hash"] == hash, $"block {number} was shown, and then not found by its hash");
    }

    private Task CheckRecentLogsAsync(Turn turn) => CheckLogsAsync(turn, turn.RecentBlock());

    private Task CheckOldLogsAsync(Turn turn) =>
        CheckLogsAsync(turn, turn.Random.NextInt64(LogRangeBlocks, turn.Floor.Number));

    private async Task CheckLogsAsync(Turn turn, long to)
    {
        var from = to - LogRangeBlocks + 1;
        var address = Block.Emitter(turn.Random.Next(2));
        var logs = await turn.Call(
            "eth_getLogs",
            new
            {
                address,
                fromBlock = Hex(from),
                toBlock = Hex(to),
            }
        );
        var hashes = (logs as JsonArray ?? []).Select(log => (string?)log!["blockHash"]).ToList();
        Require(
            IsTrue(turn, HasExactlyTheseBlocks),
            $"the {hashes.Count} logs of {from} to {to} were partial or mixed, after {turn.Floor}"
        );

        bool HasExactlyTheseBlocks(Block tip) =>
            tip.At(to) is { } last && last.Since(from).Select(block => block.Hash).SequenceEqual(hashes);
    }

    /// <summary>Asks for a receipt of some node's own tip, which may be ahead of the head or on a fork.</summary>
    private async Task CheckReceiptAsync(Turn turn)
    {
        var block = history.Fleet[turn.Random.Next(history.Fleet.Nodes.Count)].Head;
        if (await turn.Call("eth_getTransactionReceipt", block.Transactions[0].Hash) is null)
        {
            return;
        }

        Require(IsTrue(turn, tip => tip.At(block.Number) == block), $"a receipt of a fork was shown at {block.Number}");
        await RequireHeadAtLeastAsync(turn, block.Number, "a receipt");
    }

    private async Task CheckBatchAsync(Turn turn)
    {
        var calls = Enumerable
            .Range(1, BatchSize)
            .Select(id => RpcClient.Envelope(id, "eth_call", RpcClient.FreshCall(), "latest"));
        var reply = await http.PostAsync(RpcClient.Batch(calls));
        var answers = reply.Json as JsonArray ?? throw new WrongAnswerException(reply.Text);
        var heads = answers.Select(answer => StateIn(RpcClient.ResultOf(answer))).Distinct().ToList();
        var spansReorg = heads.DistinctBy(head => head.Branch).Count() > 1;
        Require(heads.Count == 1 || spansReorg, $"one batch saw {string.Join(' ', heads)}, after {turn.Floor}");
    }

    private async Task CheckBlockReceiptsAsync(Turn turn)
    {
        var number = turn.RecentBlock();
        var receipts = await turn.Call("eth_getBlockReceipts", Hex(number)) as JsonArray;
        var hash = (string?)receipts?.FirstOrDefault()?["blockHash"];
        var isOnChain = hash is not null && IsTrue(turn, tip => tip.At(number)?.Hash == hash);
        Require(isOnChain, $"the receipts of {number} were missing or of a fork, after {turn.Floor}");
    }

    /// <summary>One check by one client.</summary>
    /// <param name="Floor">The highest block that any client had been shown when the check began.</param>
    private sealed record Turn(Transport Call, Random Random, (long Number, int Branch) Floor)
    {
        public object Question() => Random.Next(2) == 0 ? PopularQuestion : RpcClient.FreshCall();

        /// <summary>Mostly one of the last three blocks, and sometimes one far enough back to be finalized.</summary>
        public long RecentBlock()
        {
            var span = Random.Next(4) == 0 ? 60 : 3;
            return Floor.Number - Random.Next(span);
        }
    }
}
