namespace ArkivProxy.Primitives;

/// <summary>A bound on things in progress. A core takes from its own share, and from the others' once that is spent.</summary>
internal sealed class StripedLimit
{
    public const int Refused = -1;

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

    /// <summary>
    /// Gives the stripe to return to, or <see cref="Refused"/>. A take may overshoot a share that has any room, so a
    /// large batch can always run.
    /// </summary>
    public int TryTake(int amount, int limit)
    {
        var first = Stripes.Current;
        for (var step = 0; step < Stripes.Count; step++)
        {
            var stripe = (first + step) & (Stripes.Count - 1);
            var takenBefore = Interlocked.Add(ref _taken[stripe * Stripes.Spacing], amount) - amount;
            if (takenBefore < ShareOf(stripe, limit))
            {
                return stripe;
            }

            Return(stripe, amount);
        }

        return Refused;
    }

    /// <summary>What would be taken if every stripe were as full as this one. It reads no other core's count.</summary>
    public long EstimateFrom(int stripe) => Volatile.Read(ref _taken[stripe * Stripes.Spacing]) * Stripes.Count;

    public void Return(int stripe, int amount) => Interlocked.Add(ref _taken[stripe * Stripes.Spacing], -amount);

    /// <summary>The last stripes get the remainder of the division, so that the shares add up to the limit.</summary>
    private static long ShareOf(int stripe, int limit) => (limit + (long)stripe) / Stripes.Count;
}
