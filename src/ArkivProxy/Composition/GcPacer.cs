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

    private const long BytesPerCallInFlight = 12 << 10;

    /// <summary>A full collection of a larger heap pauses calls for too long to be started early.</summary>
    private const long MaxSmallHeapBytes = 128 << 20;

    private const long MinGrowthBytes = 3 << 20;
    private const long MinMillisecondsBetweenFull = 2000;

    /// <summary>A little under the runtime's own 4 MiB, or each collection of ours would come right after one of its own.</summary>
    private static readonly long MinBytes = (3584L << 10) * Environment.ProcessorCount;

    [ThreadStatic]
    private static int t_requests;

    private static long s_allocatedAtLastCollection;
    private static long s_peakInFlight;
    private static int s_collections;
    private static long s_heapAfterFull;
    private static long s_lastFullAt;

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
            Collect();
        }
    }

    private static void Collect()
    {
        s_collections++;
        var isDeeperOne = s_collections % CollectionsPerDeeperOne == 0;
        GC.Collect(generation: isDeeperOne ? 1 : 0);
        if (isDeeperOne && HasSmallHeapGrown())
        {
            GC.Collect();
            s_heapAfterFull = GC.GetTotalMemory(forceFullCollection: false);
            s_lastFullAt = Environment.TickCount64;
        }
    }

    /// <summary>Closed connections pile up in the oldest generation, 30 KB each, which the runtime is slow to collect.</summary>
    private static bool HasSmallHeapGrown()
    {
        var heap = GC.GetTotalMemory(forceFullCollection: false);
        var hasGrown = heap - s_heapAfterFull > Math.Max(MinGrowthBytes, s_heapAfterFull / 4);
        var isDue = Environment.TickCount64 - s_lastFullAt >= MinMillisecondsBetweenFull;
        return hasGrown && isDue && heap < MaxSmallHeapBytes;
    }
}
