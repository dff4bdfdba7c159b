namespace ArkivProxy.Tests.Support;

/// <summary>Runs work on several threads at once, for tests of what must hold however they interleave.</summary>
internal static class Contention
{
    public const int Threads = 8;

    /// <summary>Now and then lets another thread run, so that threads overlap even on one core.</summary>
    public static void MaybeYield(Random random)
    {
        if (random.Next(64) == 0)
        {
            Thread.Yield();
        }
    }

    /// <param name="work">Is given a generator that is seeded with its thread's number.</param>
    public static Task RunAsync(Action<Random> work) => RunAsync((_, random) => work(random));

    /// <param name="work">Is given its thread's number, and a generator that is seeded with that.</param>
    public static async Task RunAsync(Action<int, Random> work)
    {
        using var start = new Barrier(Threads);
        var threads = Enumerable
            .Range(0, Threads)
            .Select(number =>
                Task.Factory.StartNew(
                    () =>
                    {
                        start.SignalAndWait();
                        work(number, new Random(number));
                    },
                    CancellationToken.None,
                    TaskCreationOptions.LongRunning,
                    TaskScheduler.Default
                )
            );
        await Task.WhenAll(threads).WaitAsync(TimeSpan.FromMinutes(1));
    }
}
