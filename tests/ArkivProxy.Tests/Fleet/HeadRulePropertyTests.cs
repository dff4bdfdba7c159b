using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using static ArkivProxy.Tests.Fleet.Ballots;

namespace ArkivProxy.Tests.Fleet;

/// <summary>The choice of the head under random fleets, forks and outages, against an oracle that sees every block.</summary>
public sealed class HeadRulePropertyTests
{
    private const int Runs = 60;
    private const int StepsInRun = 60;

    private static readonly TimeSpan RewindDelay = TimeSpan.FromSeconds(2);

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    [InlineData(4)]
    public void The_head_is_the_highest_block_of_a_majority_and_moves_back_only_with_the_chain(int seed)
    {
        var random = new Random(seed);
        for (var run = 0; run < Runs; run++)
        {
            var fleet = new RandomFleet(random);
            for (var step = 1; step <= StepsInRun; step++)
            {
                fleet.MoveNodes(step);
                fleet.ChooseAndCheck();
            }
        }
    }

    private static bool Holds(Block tip, Block block) => tip.At(block.Number)?.Hash == block.Hash;

    private sealed class RandomFleet
    {
        private readonly Random _random;
        private readonly Block[] _tips;
        private readonly Electorate _rules;
        private readonly Dictionary<Hash32, Block> _blocks = Trunk.Lineage.ToDictionary(HashOf);
        private Head? _head;
        private TimeSpan _now;

        /// <summary>When the head last changed, or was held by a node that could vote.</summary>
        private TimeSpan _lastHeld;

        public RandomFleet(Random random)
        {
            _random = random;
            _tips = [.. Enumerable.Repeat(Trunk, random.Next(1, 8))];
            _rules = ThreeNodes with { Configured = [.. _tips.Select((_, node) => $"{node}")] };
        }

        /// <summary>Adds a few blocks, now and then on a new branch, and gives them to about two nodes in three.</summary>
        public void MoveNodes(int step)
        {
            _now += TimeSpan.FromMilliseconds(_random.Next(1500));
            var parent = PickParent();
            int? branch = OneIn(5) ? step : null;
            var next = parent.Extend(_random.Next(4), branch);
            foreach (var block in next.Since(parent.Number))
            {
                _blocks.TryAdd(HashOf(block), block);
            }

            for (var node = 0; node < _tips.Length; node++)
            {
                if (!OneIn(3))
                {
                    _tips[node] = _blocks[HashOf(next)];
                }
            }
        }

        public void ChooseAndCheck()
        {
            var ballots = _tips.Select((tip, node) => Vote(node, tip, isEligible: !OneIn(6))).ToList();
            var last = _head;
            _head = HeadRule.Choose(last, ballots, [], _rules, _now);

            var inReverse = HeadRule.Choose(last, [.. Enumerable.Reverse(ballots)], [], _rules, _now);
            Assert.Equal(_head?.Branch.Tip, inReverse?.Branch.Tip);

            var before = BlockOf(last);
            var after = BlockOf(_head);
            CheckMove(before, after, HighestOfMajority(ballots));

            var isHeld =
                after is not null && ballots.Index().Any(vote => vote.Item.Eligible && Holds(_tips[vote.Index], after));
            if (isHeld || after?.Hash != before?.Hash)
            {
                _lastHeld = _now;
            }
        }

        private void CheckMove(Block? before, Block? after, Block? agreed)
        {
            var hasMoved = after?.Hash != before?.Hash;
            var majorityExtendsIt = agreed is not null && (before is null || Holds(agreed, before));
            if (hasMoved || majorityExtendsIt)
            {
                Assert.NotNull(agreed);
                Assert.Equal(agreed.Hash, after?.Hash);
            }

            if (after?.Number < before?.Number)
            {
                Assert.True(_now - _lastHeld >= RewindDelay, "it fell while a node had just held it");
            }

            Assert.False(_head?.Safe > after?.Number, "safe is above the head");
            Assert.False(_head?.Finalized > after?.Number, "finalized is above the head");
        }

        private Block? HighestOfMajority(List<Ballot> ballots)
        {
            var voters = HeadRule.Voters(ballots, _rules, _now).ConvertAll(voter => _blocks[voter.Branch.Tip.Hash]);
            bool HasMajority(Block block) => 2 * voters.Count(voter => Holds(voter, block)) > voters.Count;

            return voters.SelectMany(voter => voter.Lineage).Where(HasMajority).MaxBy(block => block.Number);
        }

        /// <summary>Mostly the highest tip; else any node's, or a block a little below that.</summary>
        private Block PickParent()
        {
            if (!OneIn(4))
            {
                return _tips.MaxBy(tip => tip.Number)!;
            }

            var tip = _tips[_random.Next(_tips.Length)];
            var depth = OneIn(2) ? _random.Next(4) : 0;
            return tip.At(Math.Max(0, tip.Number - depth))!;
        }

        private Block? BlockOf(Head? head) => head is null ? null : _blocks[head.Branch.Tip.Hash];

        private bool OneIn(int odds) => _random.Next(odds) == 0;
    }
}
