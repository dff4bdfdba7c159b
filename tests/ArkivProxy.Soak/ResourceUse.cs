namespace ArkivProxy.Soak;

/// <summary>One replica's memory and descriptors over the run, and whether they stay flat.</summary>
internal sealed class ResourceUse(Child process)
{
    /// <summary>A shorter run is all warm-up.</summary>
    public static readonly TimeSpan MinJudgedLength = TimeSpan.FromMinutes(5);

    private const double AllowedGrowth = 0.1;
    private const double MegabytesOfNoise = 8;
    private const double DescriptorsOfNoise = 32;

    private readonly List<Sample> _samples = [];

    public Sample Last => _samples[^1];

    public void TakeSample()
    {
        var descriptors = process.Descriptors;
        var sockets = descriptors.Count(target => target.StartsWith("socket:", StringComparison.Ordinal));
        _samples.Add(new Sample(process.Megabytes, descriptors.Length, sockets));
    }

    /// <summary>Compares the last third of the run with the middle third, as the first fills caches and pools.</summary>
    public IEnumerable<Trend> Trends() =>
        [
            TrendOf("MB", sample => sample.Megabytes, MegabytesOfNoise),
            TrendOf("descriptors", sample => sample.Descriptors, DescriptorsOfNoise),
        ];

    private Trend TrendOf(string unit, Func<Sample, double> read, double noise)
    {
        var middle = MedianOfThird(1, read);
        var last = MedianOfThird(2, read);
        return new Trend(unit, middle, last, IsFlat: last - middle <= Math.Max(noise, middle * AllowedGrowth));
    }

    private double MedianOfThird(int third, Func<Sample, double> read)
    {
        var length = Math.Max(1, _samples.Count / 3);
        var values = _samples.Skip(third * length).Take(length).Select(read).Order();
        return values.ElementAtOrDefault(length / 2);
    }

    public sealed record Sample(double Megabytes, int Descriptors, int Sockets);

    public sealed record Trend(string Unit, double Middle, double Last, bool IsFlat);
}
