using System.Runtime.InteropServices;

namespace ArkivProxy.Ethereum;

/// <summary>
/// Bitcoin Core's libsecp256k1, which go-ethereum and reth use too. The published binary has it linked in. Any other build
/// uses it if it finds the shared library.
/// </summary>
internal static class LibSecp256k1
{
    private const string Library = "secp256k1";

    private const uint ContextForVerifying = 0x101;
    private const uint Uncompressed = 0x2;

    // The sizes of the library's own opaque structures.
    private const int ParsedSignatureBytes = 65;
    private const int ParsedKeyBytes = 64;

    /// <summary>Recovery only reads it, so all threads share it. Zero if the library cannot be used.</summary>
    private static readonly nint Context = CreateContext();

    public static bool IsAvailable => Context != 0;

    /// <inheritdoc cref="Secp256k1.TryRecover"/>
    public static bool TryRecover(ReadOnlySpan<byte> signature, int parity, ReadOnlySpan<byte> digest, Span<byte> key)
    {
        // The library checks no lengths, and aborts the process on a parity that is out of range.
        ArgumentOutOfRangeException.ThrowIfNotEqual(signature.Length, Secp256k1.SignatureBytes);
        ArgumentOutOfRangeException.ThrowIfNotEqual(digest.Length, Secp256k1.DigestBytes);
        ArgumentOutOfRangeException.ThrowIfNotEqual(key.Length, Secp256k1.KeyBytes);
        ArgumentOutOfRangeException.ThrowIfGreaterThan((uint)parity, 1u);

        Span<byte> parsedSignature = stackalloc byte[ParsedSignatureBytes];
        if (ParseSignature(Context, ref parsedSignature[0], in signature[0], parity) == 0)
        {
            return false;
        }

        Span<byte> parsedKey = stackalloc byte[ParsedKeyBytes];
        if (Recover(Context, ref parsedKey[0], in parsedSignature[0], in digest[0]) == 0)
        {
            return false;
        }

        var length = (nuint)key.Length;
        return SerializeKey(Context, ref key[0], ref length, in parsedKey[0], Uncompressed) != 0;
    }

    private static nint CreateContext()
    {
        try
        {
            var context = CreateContext(ContextForVerifying);

            // Recovery is an optional module, so a build without it must show itself now.
            Span<byte> zeros = stackalloc byte[ParsedSignatureBytes];
            Span<byte> parsed = stackalloc byte[ParsedSignatureBytes];
            return ParseSignature(context, ref parsed[0], in zeros[0], parity: 0) == 0 ? 0 : context;
        }
        catch (Exception error) when (error is DllNotFoundException or EntryPointNotFoundException)
        {
            return 0;
        }
    }

    [DllImport(Library, EntryPoint = "secp256k1_context_create")]
    private static extern nint CreateContext(uint flags);

    [DllImport(Library, EntryPoint = "secp256k1_ecdsa_recoverable_signature_parse_compact")]
    private static extern int ParseSignature(nint context, ref byte parsed, in byte compact, int parity);

    [DllImport(Library, EntryPoint = "secp256k1_ecdsa_recover")]
    private static extern int Recover(nint context, ref byte parsedKey, in byte parsedSignature, in byte digest);

    [DllImport(Library, EntryPoint = "secp256k1_ec_pubkey_serialize")]
    private static extern int SerializeKey(nint context, ref byte key, ref nuint length, in byte parsedKey, uint flags);
}
