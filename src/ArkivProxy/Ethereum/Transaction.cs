using System.Numerics;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>A signed transaction: legacy, or of type 1 to 4. Its fields are slices of the bytes that it came in.</summary>
internal sealed class Transaction
{
    private const byte SidecarVersion = 1;

    /// <summary>The list of its fields: without the type before it, and without blobs around it.</summary>
    private readonly Rlp _body;
    private readonly Rlp[] _fields;
    private string? _sender;
    private volatile bool _isSenderKnown;

    /// <exception cref="TransactionException">The bytes are no transaction.</exception>
    public Transaction(ReadOnlyMemory<byte> raw)
    {
        Type = ReadType(raw.Span);
        _body = Rlp.ReadWhole(IsLegacy ? raw : raw[1..]);
        if (Type == TransactionLayout.BlobType)
        {
            _body = WithoutSidecar(_body);
        }

        var layout = TransactionLayout.Of(Type);
        _fields = _body.Fields(layout.Length);
        for (var i = 0; i < layout.Length; i++)
        {
            TransactionLayout.Validate(Type, layout[i], _fields[i]);
        }

        var hash = StartHash();
        hash.Append(_body.Encoded.Span);
        Hash = hash.Finish();
    }

    public int Type { get; }

    public bool IsLegacy => Type == TransactionLayout.LegacyType;

    public Hash32 Hash { get; }

    /// <summary>Its encoding as a block holds it, less the byte of its type.</summary>
    public ReadOnlySpan<byte> Body => _body.Encoded.Span;

    public ulong Nonce => BigEndian.ToUInt64(this[TransactionField.Nonce].Bytes);

    /// <summary>The most that it pays for a unit of gas.</summary>
    public BigInteger FeeCap =>
        NumberAt(Has(TransactionField.GasPrice) ? TransactionField.GasPrice : TransactionField.MaxFeePerGas);

    /// <summary>0 for a legacy transaction that is valid on any chain.</summary>
    public BigInteger ChainId =>
        IsLegacy
            ? TransactionSignature.LegacyChainId(NumberAt(TransactionField.V))
            : NumberAt(TransactionField.ChainId);

    /// <summary>
    /// In lower case; null if the signature is invalid. The first read costs more than all the rest of a send, so it
    /// belongs on the thread pool.
    /// </summary>
    public string? Sender
    {
        get
        {
            if (!_isSenderKnown)
            {
                _sender = TransactionSignature.RecoverSender(this);
                _isSenderKnown = true;
            }

            return _sender;
        }
    }

    /// <summary>Whether reading <see cref="Sender"/> is free.</summary>
    public bool IsSenderKnown => _isSenderKnown;

    /// <summary>The encoded fields that the signature covers, which are all but its own three.</summary>
    public ReadOnlySpan<byte> SignedFields
    {
        get
        {
            var signatureBytes = _fields[^3].Encoded.Length + _fields[^2].Encoded.Length + _fields[^1].Encoded.Length;
            return _body.Payload.Span[..^signatureBytes];
        }
    }

    /// <summary>A field that its type has.</summary>
    public Rlp this[TransactionField field] => _fields[IndexOf(field)];

    /// <summary>Whether the bytes start as a transaction of a type that the proxy cannot read, such as a chain's own.</summary>
    public static bool IsOfUnknownType(ReadOnlySpan<byte> raw) =>
        raw is [TransactionLayout.LegacyType or (> TransactionLayout.MaxType and < Rlp.StringBase), _, ..];

    public bool Has(TransactionField field) => IndexOf(field) >= 0;

    public BigInteger NumberAt(TransactionField field) => BigEndian.ToBigInteger(this[field].Bytes);

    /// <summary>Its own hash and the hash that is signed both start with the type, unless it is legacy.</summary>
    public Keccak256 StartHash()
    {
        var hash = new Keccak256();
        if (!IsLegacy)
        {
            hash.Append((byte)Type);
        }

        return hash;
    }

    private static int ReadType(ReadOnlySpan<byte> raw)
    {
        if (raw is [>= Rlp.StringBase, ..])
        {
            return TransactionLayout.LegacyType;
        }

        if (raw.Length <= 1)
        {
            throw new TransactionException("typed transaction too short");
        }

        if (IsOfUnknownType(raw))
        {
            throw new TransactionException(TransactionException.UnknownType);
        }

        return raw[0];
    }

    /// <summary>
    /// On the wire a blob transaction is the first item of a list. Its blobs, commitments and proofs follow, and since
    /// Fusaka a version comes before those.
    /// </summary>
    private static Rlp WithoutSidecar(Rlp wrapper)
    {
        var items = wrapper.Items();
        if (!items.MoveNext() || !items.Current.IsList)
        {
            return wrapper;
        }

        var hasVersion = items.MoveNext() && !items.Current.IsList;
        var parts = wrapper.Fields(hasVersion ? 5 : 4);
        var isKnownVersion = !hasVersion || parts[1].Bytes is [SidecarVersion];
        if (!isKnownVersion || !Array.TrueForAll(parts[^3..], part => part.IsList))
        {
            throw new TransactionException("unsupported blob tx sidecar");
        }

        return parts[0];
    }

    private int IndexOf(TransactionField field) => Array.IndexOf(TransactionLayout.Of(Type), field);
}
