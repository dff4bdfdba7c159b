using ArkivProxy.Configuration;

namespace ArkivProxy.Tests.Configuration;

public sealed class DurationsTests
{
    [Theory]
    [InlineData("0", 0)]
    [InlineData("500ms", 500)]
    [InlineData("1h30m", 5_400_000)]
    [InlineData("1.5s", 1500)]
    [InlineData(".5m2000us", 30_002)]
    [InlineData("5", null)]
    [InlineData("1d", null)]
    [InlineData("5 s", null)]
    [InlineData("9999999999h", null)]
    public void Durations_are_read_as_Go_reads_them(string text, int? milliseconds) =>
        Assert.Equal(milliseconds, Durations.Parse(text)?.TotalMilliseconds);
}
