namespace ArkivProxy.Primitives;

/// <summary>A bound on things in progress. A core takes from its own share, and from the others' once that is spent.</summary>
internal sealed class StripedLimit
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
            if (
                Interlocked.Add(ref _taken[stripe * Stripes.Spacing], amount) - amount
                < (limit + (long)stripe) / Stripes.Count
            )
            {
                return stripe;
            }

            Return(stripe, amount);
        }

        return -1;
    }

    public void Return(int stripe, int amount) => Interlocked.Add(ref _taken[stripe * Stripes.Spacing], -amount);
}
