namespace ArkivProxy.Ethereum;

/// <summary>
/// One RLP item, read in place and as strictly as go-ethereum reads it. Nethereum's decoder accepts what nodes refuse,
/// and recurses as deep as its input says.
/// </summary>
internal readonly record struct Rlp(ReadOnlyMemory<byte> Encoded, int HeaderLength, bool IsList)
{
    public ReadOnlyMemory<byte> Payload => Encoded[HeaderLength..];

    public ReadOnlySpan<byte> Bytes =>
        IsList ? throw new TransactionException("rlp: expected input string or byte") : Payload.Span;

    public static Rlp ReadWhole(ReadOnlyMemory<byte> input) =>
        ReadFirst(input, "rlp: value size exceeds available input length") is var item
        && item.Encoded.Length == input.Length
            ? item
            : throw new TransactionException("rlp: input contains more than one value");

    /// <summary>A big-endian number of at most so many bytes.</summary>
    public ReadOnlySpan<byte> Number(int mostBytes) =>
        Bytes switch
        {
            [0, ..] => throw new TransactionException("rlp: non-canonical integer (leading zero bytes)"),
            var digits when digits.Length > mostBytes => throw new TransactionException("rlp: input string too long"),
            var digits => digits,
        };

    public ReadOnlySpan<byte> Fixed(int length) =>
        Bytes.Length == length
            ? Bytes
            : throw new TransactionException($"rlp: input string too {(Bytes.Length < length ? "short" : "long")}");

    public IEnumerable<Rlp> Items()
    {
        var rest = IsList ? Payload : throw new TransactionException("rlp: expected input list");
        while (!rest.IsEmpty)
        {
            var item = ReadFirst(rest, "rlp: element is larger than containing list");
            yield return item;
            rest = rest[item.Encoded.Length..];
        }
    }

    public Rlp[] Fields(int count) =>
        Items().Take(count + 1).ToArray() is var fields && fields.Length == count
            ? fields
            : throw new TransactionException(
                fields.Length < count ? "rlp: too few elements" : "rlp: input list has too many elements"
            );

    private static Rlp ReadFirst(ReadOnlyMemory<byte> input, string overrun)
    {
        var bytes = input.Span;
        if (bytes.IsEmpty)
        {
            throw new TransactionException("unexpected EOF");
        }

        if (bytes[0] < 0x80)
        {
            return new(input[..1], 0, IsList: false);
        }

        var isList = bytes[0] >= 0xc0;
        var (header, length) = (1, (ulong)(bytes[0] - (isList ? 0xc0 : 0x80)));
        if (length > 55)
        {
            (header, length) = (header + (int)length - 55, 0);
            foreach (var digit in header <= bytes.Length ? bytes[1..header] : throw new TransactionException(overrun))
            {
                length = length << 8 | digit;
            }
        }

        if (length > (ulong)(bytes.Length - header))
        {
            throw new TransactionException(overrun);
        }

        return (header > 1 && (bytes[1] == 0 || length < 56)) || (!isList && length == 1 && bytes[1] < 0x80)
            ? throw new TransactionException("rlp: non-canonical size information")
            : new(input[..(header + (int)length)], header, isList);
    }
}
