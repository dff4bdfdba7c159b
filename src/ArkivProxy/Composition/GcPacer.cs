using ArkivProxy.Primitives;

namespace ArkivProxy.Composition;

/// <summary>
/// Ties the collector's nursery to the calls in flight. Left alone it grows to 50 MB while connections are being set up,
/// which doubles a small proxy's memory; capped in the runtime's settings, every call of a large crowd outlives it.
/// </summary>
internal static class GcPacer
{
    private const int RequestsBetweenChecks = 32;

    /// <summary>Calls that were in flight at a collection land in the next generation, and die there.</summary>
    private const int CollectionsPerDeeper = 4;
    private const long BytesForEachCall = 24 << 10;

    private static readonly long MinBytes = (4L << 20) * Environment.ProcessorCount;

    [ThreadStatic]
    private static int t_requests;

    private static long s_allocatedAtLast;
    private static long s_mostInFlight;
    private static int s_collections;

    /// <summary>Off where the proxy shares its process, and so its collector, with others.</summary>
    public static bool IsPaced { get; set; }

    public static void Pace(StripedLimit pendingCalls)
    {
        if (++t_requests % RequestsBetweenChecks != 0 || !IsPaced)
        {
            return;
        }

        var (allocated, last) = (GC.GetTotalAllocatedBytes(), s_allocatedAtLast);
        var inFlight = s_mostInFlight = Math.Max(s_mostInFlight, pendingCalls.Taken);
        if (
            allocated - last > MinBytes + BytesForEachCall * inFlight
            && Interlocked.CompareExchange(ref s_allocatedAtLast, allocated, last) == last
        )
        {
            s_mostInFlight = inFlight / 2;
            GC.Collect(++s_collections % CollectionsPerDeeper == 0 ? 1 : 0);
        }
    }
}
