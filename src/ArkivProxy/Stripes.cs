using System.Numerics;

namespace ArkivProxy;

/// <summary>State that every call writes is kept once for each core, so that cores never wait for one cache line.</summary>
internal static class Stripes
{
    /// <summary>Longs between two stripes: two cache lines, as CPUs fetch them in pairs.</summary>
    public const int Spacing = 16;

    public static readonly int Count = (int)Math.Min(BitOperations.RoundUpToPowerOf2((uint)Environment.ProcessorCount), 16);

    public static int Current => Thread.GetCurrentProcessorId() & (Count - 1);
}

/// <summary>A few counters that are cheap to add to and are summed only when read.</summary>
internal sealed class StripedCounters(int width = 1)
{
    private readonly long[] _cells = new long[(width + Stripes.Spacing) * Stripes.Count];

    public long this[int counter]
    {
        get
        {
            long sum = 0;
            for (var at = counter; at < _cells.Length; at += width + Stripes.Spacing)
            {
                sum += Volatile.Read(ref _cells[at]);
            }

            return sum;
        }
    }

    public void Add(int counter = 0, long amount = 1) => Interlocked.Add(ref _cells[Stripes.Current * (width + Stripes.Spacing) + counter], amount);
}

/// <summary>A bound on things in progress. A core takes from its own share, and from the others' once that is spent.</summary>
internal sealed class StripedQuota
{
    private readonly long[] _taken = new long[Stripes.Spacing * Stripes.Count];

    public long Taken
    {
        get
        {
            long sum = 0;
            for (var at = 0; at < _taken.Length; at += Stripes.Spacing)
            {
                sum += Volatile.Read(ref _taken[at]);
            }

            return sum;
        }
    }

    /// <summary>Gives the stripe to return to, or -1. A take may overshoot a share that has any room, so a large batch can always run.</summary>
    public int TryTake(int amount, int limit)
    {
        var first = Stripes.Current;
        for (var step = 0; step < Stripes.Count; step++)
        {
            var stripe = (first + step) & (Stripes.Count - 1);
            if (Interlocked.Add(ref _taken[stripe * Stripes.Spacing], amount) - amount < (limit + (long)stripe) / Stripes.Count)
            {
                return stripe;
            }

            Return(stripe, amount);
        }

        return -1;
    }

    public void Return(int stripe, int amount) => Interlocked.Add(ref _taken[stripe * Stripes.Spacing], -amount);
}
