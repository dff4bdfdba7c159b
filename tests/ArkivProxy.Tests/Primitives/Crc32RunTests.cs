using System.IO.Hashing;
using ArkivProxy.Primitives;

namespace ArkivProxy.Tests.Primitives;

/// <summary>Checksums that are put together from those of their parts.</summary>
public sealed class Crc32RunTests
{
    [Fact]
    public void Runs_appended_in_order_give_the_checksum_of_the_whole()
    {
        var random = new Random(1);
        for (var round = 0; round < 300; round++)
        {
            var bytes = new byte[random.Next(1 << random.Next(20))];
            random.NextBytes(bytes);
            var cut = random.Next(bytes.Length + 1);

            var first = Crc32Run.Of(bytes.AsSpan(..cut)).AppendTo(0);
            var whole = Crc32Run.Of(bytes.AsSpan(cut..)).AppendTo(first);

            Assert.Equal(Crc32.HashToUInt32(bytes), whole);
        }
    }
}
