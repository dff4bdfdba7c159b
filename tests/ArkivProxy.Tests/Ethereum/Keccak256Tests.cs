using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using Nethereum.Util;

namespace ArkivProxy.Tests.Ethereum;

/// <summary>The proxy's own Keccak, against Nethereum's.</summary>
public sealed class Keccak256Tests
{
    [Fact]
    public void Input_of_any_length_and_in_any_two_pieces_gives_the_same_hash()
    {
        var random = new Random(1);
        for (var length = 0; length <= 600; length++)
        {
            var input = new byte[length];
            random.NextBytes(input);
            var cut = random.Next(length + 1);
            var hash = new Keccak256();

            hash.Append(input.AsSpan(0, cut));
            hash.Append(input.AsSpan(cut));

            Assert.Equal(Hash32.From(Sha3Keccack.Current.CalculateHash(input)), hash.Finish());
        }
    }
}
