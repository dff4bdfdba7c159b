namespace ArkivProxy.LoadBenchmark;

/// <summary>One server under one workload for some seconds: what its clients saw, and the CPU time that it took.</summary>
internal sealed record Round(LoadReport Load, long Calls, TimeSpan Cpu)
{
    public double MicrosPerCall => Cpu.TotalMicroseconds / Calls;

    public double CallsPerSecond => Calls / Load.Duration.TotalSeconds;

    public double BytesPerCall => (double)Load.Bytes / Calls;

    public static double Median(IEnumerable<double> values)
    {
        var sorted = values.Order().ToList();
        return sorted[sorted.Count / 2];
    }

    /// <summary>One server's CPU for a call over another's, taken round by round, as the machine's speed drifts.</summary>
    public static double CpuRatio(IEnumerable<Round> own, IEnumerable<Round> other) =>
        Median(own.Zip(other, (first, second) => first.MicrosPerCall / second.MicrosPerCall));
}
