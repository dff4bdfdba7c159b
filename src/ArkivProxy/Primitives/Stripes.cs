using System.Numerics;

namespace ArkivProxy.Primitives;

/// <summary>State that every call writes is kept once for each core, so that cores never wait for one cache line.</summary>
internal static class Stripes
{
    /// <summary>Longs between two stripes: two cache lines, as CPUs fetch them in pairs.</summary>
    public const int Spacing = 16;

    private const uint MaxCount = 16;

    /// <summary>A power of two, so that a mask finds a core's stripe.</summary>
    public static readonly int Count = (int)
        Math.Min(BitOperations.RoundUpToPowerOf2((uint)Environment.ProcessorCount), MaxCount);

    public static int Current => Thread.GetCurrentProcessorId() & (Count - 1);
}
