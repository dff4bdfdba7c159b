using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Tests;

public sealed class HeadRuleTests
{
    private static readonly Block Trunk = new Block(null, 0).Extend(20);
    private static readonly Electorate Three = new(["0", "1", "2"], MaxBlockLag: 8, TimeSpan.FromSeconds(30));

    /// <summary>Random fleets, forks and outages, against an oracle that sees the whole block tree.</summary>
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    [InlineData(4)]
    public void The_head_is_the_highest_block_of_a_majority_and_moves_back_only_with_the_chain(int seed)
    {
        var random = new Random(seed);
        for (var run = 0; run < 60; run++)
        {
            var tips = Enumerable.Repeat(Trunk, random.Next(1, 8)).ToArray();
            var (blocks, rules) = (
                Trunk.Lineage.ToDictionary(HashOf),
                Three with
                {
                    Configured = [.. tips.Select((_, i) => $"{i}")],
                }
            );
            var (head, lastHeld) = ((Head?)null, TimeSpan.Zero);
            for (
                var (step, now) = (0, TimeSpan.Zero);
                step < 60;
                step++, now += TimeSpan.FromMilliseconds(random.Next(1500))
            )
            {
                var from =
                    random.Next(4) == 0
                        ? tips[random.Next(tips.Length)] is var some && random.Next(2) == 0
                            ? some.At(Math.Max(0, some.Number - random.Next(4)))!
                            : some
                        : tips.MaxBy(tip => tip.Number)!;
                var next = from.Extend(random.Next(4), random.Next(5) == 0 ? 1 + step : null);
                next.Since(from.Number).ToList().ForEach(block => blocks.TryAdd(HashOf(block), block));
                tips = Array.ConvertAll(tips, tip => random.Next(3) > 0 ? blocks[HashOf(next)] : tip);
                var ballots = tips.Select((tip, i) => Vote(i, tip, random.Next(6) > 0)).ToList();

                var (last, before) = (head, head is null ? null : blocks[head.Branch.Tip.Hash]);
                head = HeadRule.Choose(last, ballots, [], rules, now);
                var voters = HeadRule.Voters(ballots, rules, now).ConvertAll(voter => blocks[voter.Branch.Tip.Hash]);
                var agreed = voters
                    .SelectMany(voter => voter.Lineage)
                    .Where(block => 2 * voters.Count(voter => Holds(voter, block)) > voters.Count)
                    .MaxBy(block => block.Number);
                var after = head is null ? null : blocks[head.Branch.Tip.Hash];

                Assert.True(
                    after?.Hash == before?.Hash || after!.Hash == agreed!.Hash,
                    "it moved to a block that is not the majority's highest"
                );
                Assert.True(
                    agreed is null || (before is not null && !Holds(agreed, before)) || after!.Hash == agreed.Hash,
                    "it did not follow a majority that extends it"
                );
                Assert.True(
                    !(after?.Number < before?.Number) || now - lastHeld >= TimeSpan.FromSeconds(2),
                    "it fell while a node had just held it"
                );
                Assert.True(
                    !(head?.Safe > after?.Number) && !(head?.Finalized > after?.Number),
                    "a tag is above the head"
                );
                Assert.Equal(
                    head?.Branch.Tip,
                    HeadRule.Choose(last, [.. Enumerable.Reverse(ballots)], [], rules, now)?.Branch.Tip
                );
                lastHeld =
                    after?.Hash != before?.Hash
                    || ballots
                        .Zip(tips)
                        .Any(node => node.First.Eligible && after is not null && Holds(node.Second, after))
                        ? now
                        : lastHeld;
            }
        }

        static bool Holds(Block tip, Block block) => tip.At(block.Number)?.Hash == block.Hash;
    }

    [Fact]
    public void An_outvoted_node_cannot_take_over_alone_but_a_majority_of_the_backends_can()
    {
        var (chain, fork) = (Trunk.Extend(3), Trunk.Extend(5, branch: 9));
        var head = Choose(null, 0, Vote(0, chain), Vote(1, chain), Vote(2, fork));
        head = Choose(head, 60, Vote(0, chain, false), Vote(1, chain, false), Vote(2, fork));
        head = Choose(head, 120, Vote(0, chain, false), Vote(1, chain, false), Vote(2, fork));
        Assert.Equal(HashOf(chain), head.Branch.Tip.Hash);
        Assert.Equal(
            HashOf(fork),
            Choose(head, 121, Vote(0, chain, false), Vote(1, fork), Vote(2, fork)).Branch.Tip.Hash
        );
    }

    [Fact]
    public void A_rewind_is_followed_after_two_seconds()
    {
        Ballot[] rewound = [Vote(0, Trunk.At(10)!), Vote(1, Trunk.At(10)!), Vote(2, Trunk, false)];
        var head = Choose(Choose(null, 0, Vote(0, Trunk), Vote(1, Trunk), Vote(2, Trunk)), 10, rewound);
        Assert.Equal((20, 10), (Choose(head, 11.9, rewound).Branch.Height, Choose(head, 12, rewound).Branch.Height));
    }

    [Fact]
    public void Nodes_that_never_held_another_replicas_head_drop_it_only_by_rewinding()
    {
        Ballot[] own = [Vote(0, Trunk), Vote(1, Trunk), Vote(2, Trunk)];
        var head = HeadRule.Choose(
            Choose(null, 0, own),
            own,
            [new(Vote(9, Trunk.Extend(3)).Branch, null, null)],
            Three,
            TimeSpan.Zero
        );
        Assert.Equal(23, Choose(Choose(head, 10, own), 60, own).Branch.Height);

        Ballot[] rewound = [.. own.Select((_, node) => Vote(node, Trunk.At(10)!))];
        Assert.Equal(10, Choose(Choose(head, 10, rewound), 12, rewound).Branch.Height);
    }

    [Fact]
    public void A_node_far_behind_loses_its_vote_to_one_that_extends_it_or_has_moved_on()
    {
        Assert.Equal(20, Choose(null, 0, Vote(0, Trunk), Vote(1, Trunk), Vote(2, Trunk.Extend(8))).Branch.Height);
        Assert.Equal(29, Choose(null, 0, Vote(0, Trunk), Vote(1, Trunk), Vote(2, Trunk.Extend(9))).Branch.Height);

        Ballot[] stuck =
        [
            Vote(0, Trunk.Extend(1, branch: 9)),
            Vote(1, Trunk.Extend(15)) with
            {
                StillSince = TimeSpan.FromSeconds(25),
                HasMoved = true,
            },
        ];
        Assert.Equal((20, 35), (Choose(null, 29, stuck).Branch.Height, Choose(null, 30, stuck).Branch.Height));
    }

    private static Head Choose(Head? last, double seconds, params Ballot[] ballots) =>
        HeadRule.Choose(last, ballots, [], Three, TimeSpan.FromSeconds(seconds))!;

    private static Hash32 HashOf(Block block) => Hash32.From(Convert.FromHexString(block.Hash[2..]));

    private static Ballot Vote(int node, Block tip, bool eligible = true) =>
        new(
            $"{node}",
            new(tip.Number, [.. tip.Since(0).Select(HashOf)]),
            eligible,
            Safe: Math.Max(0, tip.Number - 2),
            Finalized: Math.Max(0, tip.Number - 6)
        );
}
