using ArkivProxy.Fleet;

namespace ArkivProxy.Tests.Fleet;

/// <summary>The head rule when all nodes go back to an earlier block, as a dev chain's do.</summary>
public sealed class RewindTests
{
    [Theory]
    [InlineData(false, 20)]
    [InlineData(true, 15)]
    public void The_head_goes_back_at_once_only_if_a_call_has_asked_for_it(bool isExpected, long height)
    {
        var electorate = Ballots.ThreeNodes with { ExpectsRewind = isExpected };
        var before = HeadRule.Choose(null, AllAt(Ballots.Trunk), [], electorate, TimeSpan.Zero);

        var after = HeadRule.Choose(before, AllAt(Ballots.Trunk.At(15)!), [], electorate, TimeSpan.Zero);

        Assert.Equal(height, after!.Branch.Height);
    }

    private static Ballot[] AllAt(Block tip) => [.. Enumerable.Range(0, 3).Select(node => Ballots.Vote(node, tip))];
}
