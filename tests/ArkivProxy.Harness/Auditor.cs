using System.Collections.Concurrent;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Harness;

/// <summary>The clients of one proxy during a <see cref="History"/>. Every answer is checked against the promises; an error is a violation too.</summary>
public sealed class Auditor(RpcClient http, History history)
{
    private static readonly object Popular = RpcClient.FreshCall();

    private readonly Lock _lock = new();
    private (long Number, int Branch) _shown = (SimulatedFleet.FirstHeight, 0);
    private long _answers;

    public ConcurrentQueue<string> Violations { get; } = new();

    public long Answers => _answers;

    /// <summary>Makes random calls until it is stopped, over the socket if given one.</summary>
    public async Task RunClientAsync(int seed, SocketClient? socket, CancellationToken stop)
    {
        var random = new Random(seed);
        while (!stop.IsCancellationRequested)
        {
            try
            {
                await CheckOneAsync(random, socket is null ? http.CallAsync : socket.CallAsync);
                Interlocked.Increment(ref _answers);
            }
            catch (Exception error)
                when (error is WrongAnswerException or HttpRequestException or TimeoutException or TaskCanceledException
                )
            {
                Violations.Enqueue(error.Message);
            }

            await Task.Delay(1, CancellationToken.None);
        }
    }

    private static void Require(bool holds, string promise)
    {
        if (!holds)
        {
            throw new WrongAnswerException(promise);
        }
    }

    private async Task CheckOneAsync(Random random, Func<string, object?[], Task<JsonNode?>> call)
    {
        (long Number, int Branch) floor;
        lock (_lock)
        {
            floor = _shown;
        }

        var (number, question) = (
            floor.Number - random.Next(random.Next(4) == 0 ? 60 : 3),
            random.Next(2) == 0 ? Popular : RpcClient.FreshCall()
        );
        bool IsTrue(Func<Block, bool> holdsFor) => history.TrueTipsSince(floor.Branch).Any(holdsFor);
        switch (random.Next(8))
        {
            case 0 or 1:
                var latest = Block.ReadState((string)(await call("eth_call", [question, "latest"]))!);
                Require(
                    IsTrue(tip => tip.At(latest.Number)?.Branch == latest.Branch),
                    $"latest was {latest}, off the chain after {floor}"
                );
                Require(latest.Number >= floor.Number, $"latest went back from {floor} to {latest}");
                Require(
                    Number(await call("eth_blockNumber", [])) >= latest.Number,
                    $"state at {latest} was ahead of the head"
                );
                lock (_lock)
                {
                    _shown = (Math.Max(_shown.Number, latest.Number), Math.Max(_shown.Branch, latest.Branch));
                }

                break;
            case 2:
                var state = Block.ReadState((string)(await call("eth_call", [question, Hex(number)]))!);
                Require(
                    state.Number == number && IsTrue(tip => tip.At(number)?.Branch == state.Branch),
                    $"state at {number} was {state}, after {floor}"
                );
                break;
            case 3:
                var hash = (string?)(await call("eth_getBlockByNumber", [Hex(number), random.Next(2) == 0]))?["hash"];
                Require(
                    hash is not null && IsTrue(tip => tip.At(number)?.Hash == hash),
                    $"block {number} was {hash ?? "null"}, after {floor}"
                );
                Require(
                    (string?)(await call("eth_getBlockByHash", [hash, false]))?["hash"] == hash,
                    $"block {number} was shown, and then not found by its hash"
                );
                break;
            case 4:
                var logs = (
                    await call(
                        "eth_getLogs",
                        [
                            new
                            {
                                address = Block.Token,
                                fromBlock = Hex(number - 3),
                                toBlock = Hex(number),
                            },
                        ]
                    )
                )!.AsArray().Select(log => (string?)log!["blockHash"]).ToList();
                Require(
                    IsTrue(tip =>
                        tip.At(number)?.Since(number - 3).Select(block => block.Hash).SequenceEqual(logs) == true
                    ),
                    $"the logs up to {number} were partial or mixed, after {floor}"
                );
                break;
            case 5:
                var holder = history.Fleet[random.Next(history.Fleet.Nodes.Count)].Head;
                var receipt = await call("eth_getTransactionReceipt", [holder.Transactions[0].Hash]);
                Require(
                    receipt is null || IsTrue(tip => tip.At(holder.Number) == holder),
                    $"a receipt of a fork was shown at {holder.Number}"
                );
                Require(
                    receipt is null || Number(await call("eth_blockNumber", [])) >= holder.Number,
                    $"a receipt at {holder.Number} was ahead of the head"
                );
                break;
            case 6:
                var answers = (
                    await http.PostAsync(
                        RpcClient.Batch(
                            Enumerable
                                .Range(0, 12)
                                .Select(_ => RpcClient.Envelope("eth_call", RpcClient.FreshCall(), "latest"))
                        )
                    )
                ).Json.AsArray();
                var heads = answers
                    .Select(answer => Block.ReadState((string)RpcClient.ResultOf(answer)!))
                    .Distinct()
                    .ToList();
                Require(
                    heads.Count == 1 || heads.DistinctBy(head => head.Branch).Count() > 1,
                    $"one batch saw {string.Join(' ', heads)} without a reorg"
                );
                break;
            default:
                var receipts = await call("eth_getBlockReceipts", [Hex(number)]);
                Require(
                    receipts is not null && IsTrue(tip => tip.At(number)?.Hash == (string?)receipts[0]!["blockHash"]),
                    $"the receipts of {number} were missing or of a fork, after {floor}"
                );
                break;
        }
    }
}
