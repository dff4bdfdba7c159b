using ArkivProxy.Ethereum;
using ArkivProxy.Fuzz;

namespace ArkivProxy.Tests;

/// <summary>The fuzzer's targets, which cover the parsers of every layer, on seeded mutations of their seeds.</summary>
public sealed class FuzzTargetsTests
{
    private const int MutationCount = 4000;

    public static TheoryData<string> Names => [.. Targets.All.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void Mutated_input_breaks_no_parser(string name)
    {
        var target = Targets.All[name];
        var seeds = target.Seeds.ToList();
        var random = new Random(7);
        var mutations = Enumerable
            .Range(0, MutationCount)
            .Select(index => Mutate(seeds[index % seeds.Count], seeds, random));

        foreach (var input in seeds.Concat(mutations))
        {
            var failure = Record.Exception(() => target.Check([.. input]));
            if (failure is not null)
            {
                Assert.Fail($"{Convert.ToHexString(input)}\n{failure}");
            }
        }
    }

    [Fact]
    public void The_seeds_for_transactions_are_whole_and_of_every_type()
    {
        var types = Targets.All["transaction"].Seeds.Select(seed => new Transaction(seed).Type);

        Assert.Equal([0, 1, 2, 3, 4], types.Distinct());
    }

    [Fact]
    public void The_seeds_for_transactions_give_the_sender_that_signed_them()
    {
        var senders = Targets.All["transaction"].Seeds.Select(seed => new Transaction(seed).Sender);

        Assert.Equal(["0x1170ee70d349c20cf85c94cb50f9bb855b7bc46f"], senders.Distinct());
    }

    /// <summary>Makes up to three edits, each of which replaces a few bytes by a random one or by a piece of a seed.</summary>
    private static byte[] Mutate(byte[] seed, List<byte[]> donors, Random random)
    {
        var input = seed.ToList();
        var edits = random.Next(1, 4);
        for (var edit = 0; edit < edits; edit++)
        {
            var position = random.Next(input.Count);
            input.RemoveRange(position, Math.Min(random.Next(3), input.Count - position - 1));
            if (random.Next(3) == 0)
            {
                input.Insert(position, (byte)random.Next(256));
            }
            else
            {
                var donor = donors[random.Next(donors.Count)];
                input.InsertRange(position, donor.Skip(random.Next(donor.Length)).Take(random.Next(6)));
            }
        }

        return [.. input];
    }
}
