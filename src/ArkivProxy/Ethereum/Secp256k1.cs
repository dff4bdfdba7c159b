using NBitcoin.Secp256k1;

namespace ArkivProxy.Ethereum;

/// <summary>Recovers public keys on Ethereum's curve: with libsecp256k1 where that is at hand, and else in managed code.</summary>
internal static class Secp256k1
{
    /// <summary>r, then s.</summary>
    public const int SignatureBytes = 64;

    /// <summary>An uncompressed key: a byte for its format, then x and y.</summary>
    public const int KeyBytes = 65;

    public const int DigestBytes = 32;

    /// <summary>Writes the key that made a signature. False if none can have.</summary>
    /// <param name="parity">Of the y of the point whose x is r: 0 or 1.</param>
    public static bool TryRecover(
        ReadOnlySpan<byte> signature,
        int parity,
        ReadOnlySpan<byte> digest,
        Span<byte> key
    ) =>
        LibSecp256k1.IsAvailable
            ? LibSecp256k1.TryRecover(signature, parity, digest, key)
            : TryRecoverManaged(signature, parity, digest, key);

    /// <inheritdoc cref="TryRecover"/>
    public static bool TryRecoverManaged(
        ReadOnlySpan<byte> signature,
        int parity,
        ReadOnlySpan<byte> digest,
        Span<byte> key
    )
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
