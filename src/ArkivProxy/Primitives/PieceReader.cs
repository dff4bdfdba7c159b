namespace ArkivProxy.Primitives;

/// <summary>Reads a message that lies in many parts, tiny and huge, as pieces of one size.</summary>
internal sealed class PieceReader(List<ReadOnlyMemory<byte>> parts)
{
    private int _index;
    private int _offset;

    public bool IsAtEnd => _index == parts.Count;

    /// <summary>Copies as much as fits, and gives its length.</summary>
    public int CopyTo(Span<byte> destination)
    {
        var copied = 0;
        while (!IsAtEnd && copied < destination.Length)
        {
            var bytes = Take(destination.Length - copied);
            bytes.Span.CopyTo(destination[copied..]);
            copied += bytes.Length;
        }

        return copied;
    }

    /// <summary>The next piece, as long as <paramref name="scratch"/> but for the last. Only one that spans parts is copied.</summary>
    public ReadOnlyMemory<byte> Next(Memory<byte> scratch)
    {
        var liesInOnePart = parts[_index].Length - _offset >= scratch.Length;
        return liesInOnePart ? Take(scratch.Length) : scratch[..CopyTo(scratch.Span)];
    }

    private ReadOnlyMemory<byte> Take(int max)
    {
        var part = parts[_index];
        var taken = part.Slice(_offset, Math.Min(max, part.Length - _offset));
        _offset += taken.Length;
        if (_offset == part.Length)
        {
            _index++;
            _offset = 0;
        }

        return taken;
    }
}
