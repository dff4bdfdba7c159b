namespace ArkivProxy.Ethereum;

/// <summary>
/// One RLP item, read in place and as strictly as go-ethereum reads it. Nethereum's decoder accepts what nodes refuse,
/// and recurses as deep as its input says. What is malformed throws a <see cref="TransactionException"/>.
/// </summary>
internal readonly record struct Rlp(ReadOnlyMemory<byte> Encoded, int HeaderLength, bool IsList)
{
    /// <summary>The first byte of a header, to which the length is added. A byte below the first stands for itself.</summary>
    public const byte StringBase = 0x80;

    /// <inheritdoc cref="StringBase"/>
    public const byte ListBase = 0xc0;

    /// <summary>A longer payload has its length in the bytes after the first.</summary>
    public const int MaxShortLength = 55;

    public ReadOnlyMemory<byte> Payload => Encoded[HeaderLength..];

    /// <summary>The payload of an item that must be a string.</summary>
    public ReadOnlySpan<byte> Bytes
    {
        get
        {
            RequireString();
            return Payload.Span;
        }
    }

    public static Rlp ReadWhole(ReadOnlyMemory<byte> input)
    {
        var item = ReadFirst(input, "rlp: value size exceeds available input length");
        if (item.Encoded.Length != input.Length)
        {
            throw new TransactionException("rlp: input contains more than one value");
        }

        return item;
    }

    public void RequireString()
    {
        if (IsList)
        {
            throw new TransactionException("rlp: expected input string or byte");
        }
    }

    /// <summary>It must be a big-endian number of at most so many bytes.</summary>
    public void RequireNumber(int maxBytes)
    {
        var digits = Bytes;
        if (digits is [0, ..])
        {
            throw new TransactionException("rlp: non-canonical integer (leading zero bytes)");
        }

        if (digits.Length > maxBytes)
        {
            throw new TransactionException("rlp: input string too long");
        }
    }

    /// <summary>It must be a string of exactly so many bytes.</summary>
    public void RequireLength(int length)
    {
        if (Bytes.Length < length)
        {
            throw new TransactionException("rlp: input string too short");
        }

        if (Bytes.Length > length)
        {
            throw new TransactionException("rlp: input string too long");
        }
    }

    /// <summary>The items of an item that must be a list.</summary>
    public ItemReader Items()
    {
        if (!IsList)
        {
            throw new TransactionException("rlp: expected input list");
        }

        return new ItemReader(Payload);
    }

    /// <summary>The items of a list that must have exactly so many.</summary>
    public Rlp[] Fields(int count)
    {
        var items = Items();
        var fields = new Rlp[count];
        for (var i = 0; i < count; i++)
        {
            if (!items.MoveNext())
            {
                throw new TransactionException("rlp: too few elements");
            }

            fields[i] = items.Current;
        }

        if (items.MoveNext())
        {
            throw new TransactionException("rlp: input list has too many elements");
        }

        return fields;
    }

    /// <param name="overrun">The error for an item that claims more bytes than the input has.</param>
    private static Rlp ReadFirst(ReadOnlyMemory<byte> input, string overrun)
    {
        var bytes = input.Span;
        if (bytes.IsEmpty)
        {
            throw new TransactionException("unexpected EOF");
        }

        if (bytes[0] < StringBase)
        {
            return new Rlp(input[..1], HeaderLength: 0, IsList: false);
        }

        var isList = bytes[0] >= ListBase;
        var lengthCode = bytes[0] - (isList ? ListBase : StringBase);
        var isLongForm = lengthCode > MaxShortLength;
        var headerLength = isLongForm ? 1 + lengthCode - MaxShortLength : 1;
        if (headerLength > bytes.Length)
        {
            throw new TransactionException(overrun);
        }

        var length = isLongForm ? BigEndian.ToUInt64(bytes[1..headerLength]) : (ulong)lengthCode;
        if (length > (ulong)(bytes.Length - headerLength))
        {
            throw new TransactionException(overrun);
        }

        var hasShorterHeader = isLongForm && (bytes[1] == 0 || length <= MaxShortLength);
        var needsNoHeader = !isList && length == 1 && bytes[1] < StringBase;
        if (hasShorterHeader || needsNoHeader)
        {
            throw new TransactionException("rlp: non-canonical size information");
        }

        return new Rlp(input[..(headerLength + (int)length)], headerLength, isList);
    }

    /// <summary>Walks the items of a list without allocating.</summary>
    public struct ItemReader(ReadOnlyMemory<byte> payload)
    {
        private ReadOnlyMemory<byte> _rest = payload;

        public Rlp Current { get; private set; }

        public readonly ItemReader GetEnumerator() => this;

        public bool MoveNext()
        {
            if (_rest.IsEmpty)
            {
                return false;
            }

            Current = ReadFirst(_rest, "rlp: element is larger than containing list");
            _rest = _rest[Current.Encoded.Length..];
            return true;
        }
    }
}
