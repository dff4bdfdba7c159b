using System.Numerics;
using ArkivProxy.JsonRpc;
using NBitcoin.Secp256k1;
using Nethereum.RLP;
using Nethereum.Util;

namespace ArkivProxy.Ethereum;

/// <summary>A signed transaction: legacy, or of type 1 to 4.</summary>
internal sealed class Transaction
{
    public const int BlobType = 3;

    /// <summary>Each type's fields in order, under their names in go-ethereum's JSON.</summary>
    private static readonly string[][] Layouts =
    [
        ["nonce", "gasPrice", "gas", "to", "value", "input", "v", "r", "s"],
        ["chainId", "nonce", "gasPrice", "gas", "to", "value", "input", "accessList", "v", "r", "s"],
        [
            "chainId",
            "nonce",
            "maxPriorityFeePerGas",
            "maxFeePerGas",
            "gas",
            "to",
            "value",
            "input",
            "accessList",
            "v",
            "r",
            "s",
        ],
        [
            "chainId",
            "nonce",
            "maxPriorityFeePerGas",
            "maxFeePerGas",
            "gas",
            "to",
            "value",
            "input",
            "accessList",
            "maxFeePerBlobGas",
            "blobVersionedHashes",
            "v",
            "r",
            "s",
        ],
        [
            "chainId",
            "nonce",
            "maxPriorityFeePerGas",
            "maxFeePerGas",
            "gas",
            "to",
            "value",
            "input",
            "accessList",
            "authorizationList",
            "v",
            "r",
            "s",
        ],
    ];

    private readonly ReadOnlyMemory<byte> _body;
    private readonly Rlp[] _fields;
    private readonly Lazy<string?> _sender;

    /// <exception cref="TransactionException">The bytes are no transaction.</exception>
    public Transaction(ReadOnlyMemory<byte> raw)
    {
        Type = raw.Span switch
        {
            [>= 0x80, ..] => 0,
            [] or [_] => throw new TransactionException("typed transaction too short"),
            [>= 1 and <= 4 and var type, ..] => type,
            _ => throw new TransactionException("transaction type not supported"),
        };
        var body = Rlp.ReadWhole(Type == 0 ? raw : raw[1..]);

        // On the wire a blob transaction is wrapped in a list with its blobs, and since Fusaka a version.
        if (Type == BlobType && body.Items().Take(6).ToArray() is [{ IsList: true } inner, ..] wrapper)
        {
            var sidecar = wrapper is [_, { IsList: false }, ..] ? body.Fields(5)[2..] : body.Fields(4)[1..];
            var isSound =
                Array.TrueForAll(sidecar, part => part.IsList) && (wrapper[1].IsList || wrapper[1].Bytes is [1]);
            body = isSound
                ? new(inner.Encoded.ToArray(), inner.HeaderLength, IsList: true)
                : throw new TransactionException("unsupported blob tx sidecar");
        }

        (_body, _fields) = (body.Encoded, body.Fields(Layouts[Type].Length));
        foreach (var (name, field) in Fields)
        {
            Validate(name, field);
        }

        Hash = Hash32.From(Keccak(body.Encoded.Span));
        _sender = new(Recover);
    }

    public int Type { get; }

    public Hash32 Hash { get; }

    /// <summary>The bytes that it keeps alive.</summary>
    public int Size => _body.Length;

    public IEnumerable<(string Name, Rlp Value)> Fields => Layouts[Type].Zip(_fields);

    public ulong Nonce => (ulong)NumberAt("nonce");

    public BigInteger FeeCap => NumberAt(Type < 2 ? "gasPrice" : "maxFeePerGas");

    /// <summary>0 for a legacy transaction that is valid on any chain.</summary>
    public BigInteger ChainId =>
        Type > 0 ? NumberAt("chainId")
        : NumberAt("v") is var v && v >= 35 ? (v - 35) / 2
        : 0;

    /// <summary>In lower case; null if the signature is invalid. The first read takes a fraction of a millisecond.</summary>
    public string? Sender => _sender.Value;

    public IEnumerable<(ReadOnlyMemory<byte> Address, IEnumerable<Hash32> Keys)> AccessList =>
        Type == 0
            ? []
            : this["accessList"]
                .Items()
                .Select(entry => entry.Fields(2))
                .Select(entry => (entry[0].Payload, entry[1].Items().Select(key => Hash32.From(key.Bytes))));

    /// <summary>As a block holds it: without blobs.</summary>
    public byte[] Encode() => Typed(_body.Span);

    private Rlp this[string name] => _fields[Array.IndexOf(Layouts[Type], name)];

    public static string Checksummed(string address) => AddressUtil.Current.ConvertToChecksumAddress(address);

    private BigInteger NumberAt(string name) => new(this[name].Bytes, isUnsigned: true, isBigEndian: true);

    private byte[] Typed(ReadOnlySpan<byte> body) => Type == 0 ? body.ToArray() : [(byte)Type, .. body];

    private byte[] Keccak(ReadOnlySpan<byte> body) => Sha3Keccack.Current.CalculateHash(Typed(body));

    private void Validate(string name, Rlp field)
    {
        switch (name)
        {
            case "input":
                _ = field.Bytes;
                break;
            case "to":
                _ = field.Bytes.IsEmpty && Type < BlobType ? default : field.Fixed(20);
                break;
            case "accessList":
                foreach (var entry in field.Items().Select(entry => entry.Fields(2)))
                {
                    entry[0].Fixed(20);
                    Validate("blobVersionedHashes", entry[1]);
                }

                break;
            case "blobVersionedHashes":
                foreach (var hash in field.Items())
                {
                    hash.Fixed(Hash32.Size);
                }

                break;
            case "authorizationList":
                foreach (
                    var (part, value) in field
                        .Items()
                        .SelectMany(entry => TransactionJson.AuthorizationFields.Zip(entry.Fields(6)))
                )
                {
                    _ =
                        part == "address"
                            ? value.Fixed(20)
                            : value.Number(
                                part == "nonce" ? 8
                                : part == "yParity" ? 1
                                : 32
                            );
                }

                break;
            default:
                field.Number(name is "nonce" or "gas" ? 8 : 32);
                break;
        }
    }

    private string? Recover()
    {
        var v = NumberAt("v");
        var parity =
            Type > 0 ? v
            : v >= 35 ? (v - 35) % 2
            : v - 27;
        var signed = _fields[..^3].Select(field => field.Encoded.ToArray());
        byte[][] replayGuard =
            Type == 0 && v >= 35
                ?
                [
                    RLP.EncodeElement(ChainId.IsZero ? [] : ChainId.ToByteArray(isUnsigned: true, isBigEndian: true)),
                    [0x80],
                    [0x80],
                ]
                : [];

        Span<byte> compact = stackalloc byte[64];
        compact.Clear();
        this["r"].Bytes.CopyTo(compact[(32 - this["r"].Bytes.Length)..]);
        this["s"].Bytes.CopyTo(compact[(64 - this["s"].Bytes.Length)..]);
        if (
            parity < 0
            || parity > 1
            || NumberAt("r").IsZero
            || NumberAt("s").IsZero
            || new Scalar(compact[32..]).IsHigh
            || !SecpRecoverableECDSASignature.TryCreateFromCompact(compact, (int)parity, out var signature)
            || !ECPubKey.TryRecover(
                Context.Instance,
                signature,
                Keccak(RLP.EncodeList([.. signed, .. replayGuard])),
                out var key
            )
        )
        {
            return null;
        }

        Span<byte> point = stackalloc byte[65];
        key.WriteToSpan(compressed: false, point, out _);
        return Hex.Data(Sha3Keccack.Current.CalculateHash(point[1..].ToArray()).AsSpan(12));
    }
}
