using ArkivProxy.Ethereum;

namespace ArkivProxy.Tests.Ethereum;

/// <summary>The two implementations of key recovery, against each other.</summary>
public sealed class Secp256k1Tests
{
    [Fact]
    public void The_native_library_and_the_managed_one_recover_the_same_keys()
    {
        Assert.True(LibSecp256k1.IsAvailable);
        var random = new Random(1);
        var recovered = 0;
        for (var round = 0; round < 200; round++)
        {
            var signature = RandomBytes(random, Secp256k1.SignatureBytes);
            var digest = RandomBytes(random, Secp256k1.DigestBytes);
            var native = new byte[Secp256k1.KeyBytes];
            var managed = new byte[Secp256k1.KeyBytes];

            var isValid = LibSecp256k1.TryRecover(signature, round % 2, digest, native);

            Assert.Equal(isValid, Secp256k1.TryRecoverManaged(signature, round % 2, digest, managed));
            Assert.Equal(native, managed);
            recovered += isValid ? 1 : 0;
        }

        // About half of all values of r are on the curve.
        Assert.InRange(recovered, 50, 150);
    }

    [Fact]
    public void Scalars_beyond_the_order_of_the_curve_are_refused_by_both()
    {
        var signature = Enumerable.Repeat(byte.MaxValue, Secp256k1.SignatureBytes).ToArray();
        var digest = new byte[Secp256k1.DigestBytes];
        var key = new byte[Secp256k1.KeyBytes];

        Assert.False(LibSecp256k1.TryRecover(signature, 0, digest, key));
        Assert.False(Secp256k1.TryRecoverManaged(signature, 0, digest, key));
    }

    private static byte[] RandomBytes(Random random, int length)
    {
        var bytes = new byte[length];
        random.NextBytes(bytes);
        return bytes;
    }
}
