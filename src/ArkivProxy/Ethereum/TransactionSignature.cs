using System.Numerics;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>Works out who signed a transaction.</summary>
internal static class TransactionSignature
{
    /// <summary>A legacy transaction's <c>v</c> is this plus the parity, if it is valid on any chain.</summary>
    private const int UnprotectedV = 27;

    /// <summary>EIP-155: otherwise it is this, plus the parity, plus twice the chain id.</summary>
    private const int ProtectedV = 35;

    private const int ScalarBytes = Secp256k1.SignatureBytes / 2;

    /// <summary>Half the order of the curve.</summary>
    private static readonly byte[] MaxS = Convert.FromHexString(
        "7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0"
    );

    public static BigInteger LegacyChainId(BigInteger v) => v >= ProtectedV ? (v - ProtectedV) / 2 : BigInteger.Zero;

    /// <summary>The address in lower case; null if the signature is invalid.</summary>
    public static string? RecoverSender(Transaction tx)
    {
        var v = tx.NumberAt(TransactionField.V);
        var isProtected = tx.IsLegacy && v >= ProtectedV;
        var parity = tx.IsLegacy ? LegacyParity(v) : v;
        if (!parity.IsZero && !parity.IsOne)
        {
            return null;
        }

        Span<byte> signature = stackalloc byte[Secp256k1.SignatureBytes];
        if (!TryWriteScalars(tx, signature))
        {
            return null;
        }

        Span<byte> digest = stackalloc byte[Hash32.Size];
        SignedHash(tx, isProtected).CopyTo(digest);
        Span<byte> key = stackalloc byte[Secp256k1.KeyBytes];
        if (!Secp256k1.TryRecover(signature, (int)parity, digest, key))
        {
            return null;
        }

        // The key's first byte only names its format.
        Keccak256.Of(key[1..]).CopyTo(digest);
        return Hex.Data(digest[^Address.Bytes..]);
    }

    private static BigInteger LegacyParity(BigInteger v) => v >= ProtectedV ? (v - ProtectedV) % 2 : v - UnprotectedV;

    /// <summary>Writes r and s. False if either is zero, or s is in the upper half that EIP-2 forbids.</summary>
    private static bool TryWriteScalars(Transaction tx, Span<byte> signature)
    {
        var r = tx[TransactionField.R].Bytes;
        var s = tx[TransactionField.S].Bytes;
        signature.Clear();
        r.CopyTo(signature[(ScalarBytes - r.Length)..]);
        s.CopyTo(signature[(signature.Length - s.Length)..]);
        return !r.IsEmpty && !s.IsEmpty && signature[ScalarBytes..].SequenceCompareTo(MaxS) <= 0;
    }

    private static Hash32 SignedHash(Transaction tx, bool isProtected)
    {
        var fields = tx.SignedFields;
        var replayGuard = isProtected ? ReplayGuard(tx.ChainId) : [];
        var hash = tx.StartHash();
        hash.Append(Header(Rlp.ListBase, fields.Length + replayGuard.Length));
        hash.Append(fields);
        hash.Append(replayGuard);
        return hash.Finish();
    }

    /// <summary>EIP-155: the chain id and two zeros are signed as if they were fields.</summary>
    private static byte[] ReplayGuard(BigInteger chainId)
    {
        var digits = BigEndian.DigitsOf(chainId);
        var header = digits is [< Rlp.StringBase] ? [] : Header(Rlp.StringBase, digits.Length);
        return [.. header, .. digits, Rlp.StringBase, Rlp.StringBase];
    }

    private static byte[] Header(byte kind, int length)
    {
        if (length <= Rlp.MaxShortLength)
        {
            return [(byte)(kind + length)];
        }

        var digits = BigEndian.DigitsOf(length);
        return [(byte)(kind + Rlp.MaxShortLength + digits.Length), .. digits];
    }
}
