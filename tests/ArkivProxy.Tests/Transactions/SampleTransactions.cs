using System.Numerics;
using Nethereum.Hex.HexConvertors.Extensions;
using Nethereum.RLP;
using Nethereum.Signer;
using Nethereum.Util;

namespace ArkivProxy.Tests.Transactions;

/// <summary>Signed transactions of every type, built with Nethereum's RLP and signer.</summary>
internal static class SampleTransactions
{
    private const byte AccessListType = 1;
    private const byte DynamicFeeType = 2;
    private const byte BlobType = 3;
    private const byte SetCodeType = 4;

    private static readonly byte[] One = RLP.EncodeElement([1]);
    private static readonly byte[] Address = RLP.EncodeElement(Block.Token.HexToByteArray());
    private static readonly byte[] Hash = RLP.EncodeElement(Digest("w").HexToByteArray());
    private static readonly byte[] EmptyList = RLP.EncodeList();

    public static List<Sample> OfEveryType(Signer signer)
    {
        var key = signer.Key.GetPrivateKey();
        var withoutChainId = new LegacyTransactionSigner().SignTransaction(key, Block.Token, 1, 0);
        var withChainId = new LegacyTransactionSigner().SignTransaction(key, new BigInteger(1337), Block.Token, 1, 0);

        var accessList = RLP.EncodeList(RLP.EncodeList(Address, RLP.EncodeList(Hash)));
        var authorizations = RLP.EncodeList(RLP.EncodeList(One, Address, One, One, Hash, Hash));

        // Chain id, nonce, two fees, gas, recipient, value, data and access list.
        byte[][] dynamicFee = [One, One, One, One, One, Address, One, One, EmptyList];
        var blob = Sign(signer, BlobType, [.. dynamicFee, One, RLP.EncodeList(Hash)]);

        return
        [
            new Sample(0, "0x" + withoutChainId, Signer.HashOf(withoutChainId)),
            new Sample(0, "0x" + withChainId, Signer.HashOf(withChainId)),
            Typed(AccessListType, Sign(signer, AccessListType, [One, One, One, One, Address, One, One, accessList])),
            Typed(DynamicFeeType, Sign(signer, DynamicFeeType, dynamicFee)),
            Typed(BlobType, blob),
            WithSidecar(blob, [EmptyList, EmptyList, EmptyList]),
            WithSidecar(blob, [One, EmptyList, EmptyList, EmptyList]),
            Typed(SetCodeType, Sign(signer, SetCodeType, [.. dynamicFee, authorizations])),
        ];
    }

    private static byte[] Sign(Signer signer, byte type, byte[][] fields)
    {
        var digest = Sha3Keccack.Current.CalculateHash([type, .. RLP.EncodeList(fields)]);
        var signature = signer.Key.SignAndCalculateYParityV(digest);
        return RLP.EncodeList([.. fields, Integer(signature.V), Integer(signature.R), Integer(signature.S)]);
    }

    private static byte[] Integer(byte[] bigEndian) => RLP.EncodeElement([.. bigEndian.SkipWhile(digit => digit == 0)]);

    private static Sample Typed(byte type, byte[] signed)
    {
        var raw = $"0x0{type}{signed.ToHex()}";
        return new Sample(type, raw, Signer.HashOf(raw));
    }

    /// <summary>A blob transaction as it is sent. Its hash leaves the sidecar out.</summary>
    private static Sample WithSidecar(byte[] signed, byte[][] sidecar) =>
        Typed(BlobType, signed) with
        {
            Raw = Typed(BlobType, RLP.EncodeList([signed, .. sidecar])).Raw,
        };

    public sealed record Sample(int Type, string Raw, string Hash);
}
