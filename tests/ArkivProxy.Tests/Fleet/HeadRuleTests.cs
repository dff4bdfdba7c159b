using ArkivProxy.Fleet;
using static ArkivProxy.Tests.Fleet.Ballots;

namespace ArkivProxy.Tests.Fleet;

/// <summary>The choice of the head, in cases that are worked out by hand.</summary>
public sealed class HeadRuleTests
{
    [Fact]
    public void An_outvoted_node_cannot_take_over_alone_but_a_majority_of_the_backends_can()
    {
        var chain = Trunk.Extend(3);
        var fork = Trunk.Extend(5, branch: 9);
        var head = Choose(null, 0, Vote(0, chain), Vote(1, chain), Vote(2, fork));

        Ballot[] onlyOutvoted = [Vote(0, chain, isEligible: false), Vote(1, chain, isEligible: false), Vote(2, fork)];
        head = Choose(head, 60, onlyOutvoted);
        head = Choose(head, 120, onlyOutvoted);
        Assert.Equal(HashOf(chain), head.Branch.Tip.Hash);

        head = Choose(head, 121, Vote(0, chain, isEligible: false), Vote(1, fork), Vote(2, fork));
        Assert.Equal(HashOf(fork), head.Branch.Tip.Hash);
    }

    [Fact]
    public void A_rewind_is_followed_after_two_seconds()
    {
        Ballot[] rewound = [Vote(0, Trunk.At(10)!), Vote(1, Trunk.At(10)!), Vote(2, Trunk, isEligible: false)];
        var head = Choose(null, 0, AllAt(Trunk));

        head = Choose(head, 10, rewound);

        Assert.Equal(20, Choose(head, 11.9, rewound).Branch.Height);
        Assert.Equal(10, Choose(head, 12, rewound).Branch.Height);
    }

    [Fact]
    public void Nodes_that_never_held_another_replicas_head_keep_it()
    {
        var head = Choose(HeadOfAnotherReplica(), 10, AllAt(Trunk));

        head = Choose(head, 60, AllAt(Trunk));

        Assert.Equal(23, head.Branch.Height);
    }

    [Fact]
    public void Nodes_that_never_held_another_replicas_head_drop_it_by_rewinding()
    {
        var rewound = AllAt(Trunk.At(10)!);
        var head = Choose(HeadOfAnotherReplica(), 10, rewound);

        head = Choose(head, 12, rewound);

        Assert.Equal(10, head.Branch.Height);
    }

    [Theory]
    [InlineData(8, 20)]
    [InlineData(9, 29)]
    public void Nodes_far_behind_lose_their_votes_to_one_that_extends_them(int lead, long height)
    {
        var head = Choose(null, 0, Vote(0, Trunk), Vote(1, Trunk), Vote(2, Trunk.Extend(lead)));

        Assert.Equal(height, head.Branch.Height);
    }

    [Theory]
    [InlineData(29, 20)]
    [InlineData(30, 35)]
    public void A_node_far_behind_on_another_branch_loses_its_vote_once_it_has_stood_still(int seconds, long height)
    {
        var stuck = Vote(0, Trunk.Extend(1, branch: 9));
        var moving = Vote(1, Trunk.Extend(15)) with { StillSince = TimeSpan.FromSeconds(25), HasMoved = true };

        var head = Choose(null, seconds, stuck, moving);

        Assert.Equal(height, head.Branch.Height);
    }

    private static Head Choose(Head? last, double seconds, params Ballot[] ballots) =>
        HeadRule.Choose(last, ballots, [], ThreeNodes, TimeSpan.FromSeconds(seconds))!;

    private static Ballot[] AllAt(Block tip) => [Vote(0, tip), Vote(1, tip), Vote(2, tip)];

    /// <summary>Block 23, taken from another replica while this one's nodes are at 20.</summary>
    private static Head HeadOfAnotherReplica()
    {
        var ahead = new ReplicaHead(Vote(9, Trunk.Extend(3)).Branch, null, null);
        var own = Choose(null, 0, AllAt(Trunk));
        return HeadRule.Choose(own, AllAt(Trunk), [ahead], ThreeNodes, TimeSpan.Zero)!;
    }
}
