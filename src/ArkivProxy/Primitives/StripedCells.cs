namespace ArkivProxy.Primitives;

/// <summary>A few counters that are cheap to add to and are summed only when read.</summary>
/// <param name="width">How many counters.</param>
internal sealed class StripedCells(int width = 1)
{
    private readonly long[] _cells = new long[(width + Stripes.Spacing) * Stripes.Count];

    private int StripeLength => width + Stripes.Spacing;

    public long this[int counter]
    {
        get
        {
            long sum = 0;
            for (var at = counter; at < _cells.Length; at += StripeLength)
            {
                sum += Volatile.Read(ref _cells[at]);
            }

            return sum;
        }
    }

    public void Add(int counter = 0, long amount = 1) =>
        Interlocked.Add(ref _cells[Stripes.Current * StripeLength + counter], amount);
}
