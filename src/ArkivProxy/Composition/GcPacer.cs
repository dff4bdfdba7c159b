namespace ArkivProxy.Composition;

/// <summary>
/// Starts garbage collections at a pace that follows the calls in flight. Left alone, the collector's youngest
/// generation grows to 50 MB while connections are being set up, which doubles a small proxy's memory. Capped in the
/// runtime's settings, it is so small that every call of a large crowd outlives it.
/// </summary>
internal static class GcPacer
{
    private const int RequestsBetweenChecks = 32;

    /// <summary>Calls that were in flight at a collection land in the next generation, and die there.</summary>
    private const int CollectionsPerDeeperOne = 4;

    private const long BytesPerCallInFlight = 24 << 10;

    private static readonly long MinBytes = (4L << 20) * Environment.ProcessorCount;

    [ThreadStatic]
    private static int t_requests;

    private static long s_allocatedAtLastCollection;
    private static long s_peakInFlight;
    private static int s_collections;

    /// <summary>Off where the proxy shares its process, and so its collector, with others.</summary>
    public static bool IsPaced { get; set; }

    public static void Pace(PendingCalls pendingCalls)
    {
        t_requests++;
        if (t_requests % RequestsBetweenChecks != 0 || !IsPaced)
        {
            return;
        }

        var peakInFlight = Math.Max(s_peakInFlight, pendingCalls.Taken);
        s_peakInFlight = peakInFlight;

        var allocated = GC.GetTotalAllocatedBytes();
        var last = s_allocatedAtLastCollection;
        if (allocated - last <= MinBytes + BytesPerCallInFlight * peakInFlight)
        {
            return;
        }

        // Of the threads that find a collection due, one starts it.
        if (Interlocked.CompareExchange(ref s_allocatedAtLastCollection, allocated, last) == last)
        {
            s_peakInFlight = peakInFlight / 2;
            s_collections++;
            GC.Collect(generation: s_collections % CollectionsPerDeeperOne == 0 ? 1 : 0);
        }
    }
}
