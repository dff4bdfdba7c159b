using ArkivProxy.Configuration;

namespace ArkivProxy.Tests.Configuration;

public sealed class GoRegexTests
{
    [Theory]
    [InlineData(@"^\Qa.b\E\_\pL$", "a.b_é", "axb_é")]
    [InlineData(@"^(?P<name>[[:digit:]x]+)\\pL$", @"1x\pL", @"d\pL")]
    [InlineData(@"^(?iU)a.*b$", "AxB", "AxC")]
    [InlineData(@"^(?U:a)\p{^L}$", "a1", "ab")]
    public void Patterns_are_read_as_Go_reads_them(string pattern, string matching, string other)
    {
        var regex = GoRegex.Compile(pattern);

        Assert.Matches(regex, matching);
        Assert.DoesNotMatch(regex, other);
    }
}
