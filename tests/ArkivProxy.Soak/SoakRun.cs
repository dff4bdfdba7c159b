using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net.WebSockets;

namespace ArkivProxy.Soak;

/// <summary>Runs the checked clients, the chains' troubles, the operator and the flood all at once, and judges the result.</summary>
internal sealed class SoakRun(IReadOnlyList<Replica> replicas, IReadOnlyList<SoakChain> chains, RedisPair redis)
{
    private const int Reports = 10;
    private const int MaxPrintedFailures = 30;

    /// <summary>Lines of a replica's log that show a bug in it, or a mistake in the soak's config.</summary>
    private static readonly string[] BadLogLines = ["\"level\":\"ERROR\"", "unknown key"];

    private readonly ConcurrentQueue<string> _failures = new();
    private readonly List<Audience> _audiences = [];
    private readonly List<ResourceUse> _resources = [.. replicas.Select(replica => new ResourceUse(replica.Process))];
    private readonly Stopwatch _watch = new();

    /// <summary>Gives whether the proxy passed.</summary>
    public async Task<bool> RunAsync(TimeSpan length)
    {
        foreach (var chain in chains)
        {
            foreach (var replica in replicas)
            {
                _audiences.Add(await Audience.StartAsync(replica, chain, chain.History.Seed * 100 + _audiences.Count));
            }
        }

        // The flood is paced, as the nodes and the checked clients share this process and must keep up.
        var flood = new Flood(replicas[0].Port, $"/{chains[0].Name}")
        {
            Uploads = 20,
            SlowReaders = 5,
            Pause = TimeSpan.FromSeconds(2),
        };
        var replicasOperator = new Operator(replicas, chains[0], redis);
        using var stop = new CancellationTokenSource();
        _watch.Start();
        var load = Task.WhenAll([
            flood.RunAsync(stop.Token),
            .. _audiences.Select(audience => TryAsync("a client", () => audience.CallAsync(stop.Token))),
        ]);
        await Task.WhenAll([
            WatchAsync(length),
            RepeatAsync("the operator", replicasOperator.ActAsync, length),
            .. chains.Select(chain => RepeatAsync(chain.Name, episode => EpisodeAsync(chain, episode), length)),
        ]);
        await stop.CancelAsync();
        await load;

        foreach (var audience in _audiences)
        {
            await TryAsync(audience.Chain.Name, () => AwaitStreamsAtTipAsync(audience));
            audience.Dispose();
        }

        CollectViolations();
        PrintRow();
        PrintHappenings(flood);
        JudgeResources(length);
        JudgeLogs();
        return PrintVerdict();
    }

    private static async Task AwaitStreamsAtTipAsync(Audience audience)
    {
        var limit = Stopwatch.StartNew();
        while (!await audience.CheckStreamsAsync())
        {
            if (limit.Elapsed > TimeSpan.FromSeconds(30))
            {
                throw new WrongAnswerException("a stream never reached the tip");
            }

            await Task.Delay(100);
        }
    }

    private static void PrintColumns(params object[] cells) =>
        Console.WriteLine(string.Concat(cells.Select(cell => $"{cell, 12}")));

    private bool GoesOn(TimeSpan length) =>
        _watch.Elapsed < length && !replicas.Any(replica => replica.Process.HasExited);

    private async Task RepeatAsync(string who, Func<int, Task> step, TimeSpan length)
    {
        for (var turn = 0; GoesOn(length); turn++)
        {
            await TryAsync(who, () => step(turn));
        }
    }

    private async Task TryAsync(string who, Func<Task> work)
    {
        try
        {
            await work();
        }
        catch (Exception error) when (Auditor.IsViolation(error) || error is WebSocketException)
        {
            Fail($"{who}: {error.Message}");
        }
    }

    /// <summary>Failures are printed at once, with the time of day, which finds them in the replicas' logs.</summary>
    private void Fail(string failure)
    {
        _failures.Enqueue(failure);
        if (_failures.Count <= MaxPrintedFailures)
        {
            Console.WriteLine($"{DateTime.UtcNow:HH:mm:ss} {failure}");
        }
    }

    private async Task EpisodeAsync(SoakChain chain, int episode)
    {
        await chain.EpisodeAsync(episode, replicas);
        foreach (var audience in _audiences.Where(audience => audience.Chain == chain))
        {
            await audience.CheckStreamsAsync();
        }
    }

    private async Task WatchAsync(TimeSpan length)
    {
        PrintColumns("minute", "answers", "events", "failures", "MB", "descriptors", "sockets");
        var nextReport = TimeSpan.Zero;
        while (GoesOn(length))
        {
            _resources.ForEach(resource => resource.TakeSample());
            CollectViolations();
            if (_watch.Elapsed >= nextReport)
            {
                PrintRow();
                nextReport += length / Reports;
            }

            await Task.Delay(TimeSpan.FromSeconds(1));
        }
    }

    private void CollectViolations()
    {
        foreach (var audience in _audiences)
        {
            while (audience.Auditor.Violations.TryDequeue(out var violation))
            {
                Fail($"{audience.Chain.Name}: {violation}");
            }
        }
    }

    private void PrintRow()
    {
        PrintColumns(
            $"{_watch.Elapsed.TotalMinutes:0.0}",
            _audiences.Sum(audience => audience.Auditor.Answers),
            _audiences.Sum(audience => audience.Events),
            _failures.Count,
            OfEachReplica(sample => sample.Megabytes),
            OfEachReplica(sample => sample.Descriptors),
            OfEachReplica(sample => sample.Sockets)
        );

        string OfEachReplica(Func<ResourceUse.Sample, double> read) =>
            string.Join('/', _resources.Select(resource => $"{read(resource.Last):0}"));
    }

    private void PrintHappenings(Flood flood)
    {
        foreach (var chain in chains)
        {
            var counts = chain.History.Counts.OrderBy(count => count.Key).Select(count => $"{count.Value} {count.Key}");
            Console.WriteLine($"{chain.Name}: {string.Join(", ", counts)}");
        }

        Console.WriteLine(
            $"The flood sent {flood.BytesSent >> 20} MB to replica 1, and read {flood.BytesReceived >> 20} MB."
        );
    }

    private void JudgeResources(TimeSpan length)
    {
        var isJudged = length >= ResourceUse.MinJudgedLength;
        foreach (var (index, resource) in _resources.Index())
        {
            foreach (var trend in resource.Trends())
            {
                var text =
                    $"Replica {index + 1}: {trend.Middle:0} {trend.Unit} in the middle third, {trend.Last:0} in the last";
                Console.WriteLine(isJudged ? text : $"{text} (too short a run to judge)");
                if (isJudged && !trend.IsFlat)
                {
                    Fail($"replica {index + 1} did not stay flat in {trend.Unit}");
                }
            }
        }
    }

    private void JudgeLogs()
    {
        foreach (var (index, replica) in replicas.Index())
        {
            if (replica.Process.HasExited)
            {
                Fail($"replica {index + 1} exited");
            }

            foreach (var line in replica.Process.Output.Split('\n').Where(line => BadLogLines.Any(line.Contains)))
            {
                Fail($"replica {index + 1} logged {line}");
            }
        }
    }

    private bool PrintVerdict()
    {
        if (_failures.IsEmpty)
        {
            Console.WriteLine("Passed");
            return true;
        }

        var folder = Directory.CreateDirectory(Path.Combine("artifacts", "soak")).FullName;
        File.WriteAllLines(Path.Combine(folder, "failures.txt"), _failures);
        foreach (var (index, replica) in replicas.Index())
        {
            File.WriteAllText(Path.Combine(folder, $"replica-{index + 1}.log"), replica.Process.Output);
        }

        Console.WriteLine(
            $"Failed {_failures.Count} times. The failures and the ends of the replicas' logs are in {folder}"
        );
        return false;
    }
}
