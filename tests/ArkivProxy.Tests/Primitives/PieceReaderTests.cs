using ArkivProxy.Primitives;

namespace ArkivProxy.Tests.Primitives;

/// <summary>Reading a message's parts as pieces.</summary>
public sealed class PieceReaderTests
{
    [Fact]
    public void The_pieces_make_up_the_parts_whatever_their_sizes()
    {
        var random = new Random(1);
        for (var round = 0; round < 500; round++)
        {
            var parts = Enumerable.Range(0, random.Next(1, 8)).Select(_ => RandomBytes(random)).ToList();
            var reader = new PieceReader([.. parts.Select(part => (ReadOnlyMemory<byte>)part)]);
            var scratch = new byte[random.Next(1, 40)];

            var read = new List<byte>();
            while (!reader.IsAtEnd)
            {
                read.AddRange(reader.Next(scratch).Span);
            }

            Assert.Equal(parts.SelectMany(part => part), read);
        }
    }

    private static byte[] RandomBytes(Random random)
    {
        var bytes = new byte[random.Next(60)];
        random.NextBytes(bytes);
        return bytes;
    }
}
