using NBitcoin.Secp256k1;

namespace ArkivProxy.Ethereum;

/// <summary>Recovers public keys on Ethereum's curve.</summary>
internal static class Secp256k1
{
    /// <summary>r, then s.</summary>
    public const int SignatureBytes = 64;

    /// <summary>An uncompressed key: a byte for its format, then x and y.</summary>
    public const int KeyBytes = 65;

    public static bool TryRecover(ReadOnlySpan<byte> signature, int parity, ReadOnlySpan<byte> digest, Span<byte> key)
    {
        if (!SecpRecoverableECDSASignature.TryCreateFromCompact(signature, parity, out var parsed))
        {
            return false;
        }

        if (!ECPubKey.TryRecover(Context.Instance, parsed, digest, out var recovered))
        {
            return false;
        }

        recovered.WriteToSpan(compressed: false, key, out _);
        return true;
    }
}
