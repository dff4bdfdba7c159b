namespace ArkivProxy.Fleet;

/// <summary>Allows one hedge for every ten reads, and a small burst.</summary>
internal sealed class HedgeBudget
{
    private const int ReadsPerHedge = 10;
    private const int MaxCredit = 10 * ReadsPerHedge;

    private int _credit = MaxCredit;

    public void Earn()
    {
        if (Volatile.Read(ref _credit) < MaxCredit)
        {
            Interlocked.Increment(ref _credit);
        }
    }

    public bool TrySpend()
    {
        if (Interlocked.Add(ref _credit, -ReadsPerHedge) >= 0)
        {
            return true;
        }

        Interlocked.Add(ref _credit, ReadsPerHedge);
        return false;
    }
}
