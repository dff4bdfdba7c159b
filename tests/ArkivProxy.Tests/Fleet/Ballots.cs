using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Tests.Fleet;

/// <summary>Turns simulated blocks into the head rule's input.</summary>
internal static class Ballots
{
    public static readonly Block Trunk = new Block(null, 0).Extend(20);

    public static readonly Electorate ThreeNodes = new(["0", "1", "2"], MaxBlockLag: 8, TimeSpan.FromSeconds(30));

    public static Hash32 HashOf(Block block) => Hash32.From(Convert.FromHexString(block.Hash[2..]));

    public static Ballot Vote(int node, Block tip, bool isEligible = true)
    {
        var branch = new Branch(tip.Number, [.. tip.Since(0).Select(HashOf)]);
        return new Ballot(
            $"{node}",
            branch,
            isEligible,
            Safe: Math.Max(0, tip.Number - 2),
            Finalized: Math.Max(0, tip.Number - 6)
        );
    }
}
