using System.Buffers.Binary;
using System.Numerics;
using System.Runtime.CompilerServices;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>
/// Ethereum's hash, which pads its input differently from .NET's SHA-3. Every send is hashed, so unlike Nethereum's this
/// one reads spans and allocates nothing.
/// </summary>
internal struct Keccak256
{
    private const int LaneCount = 25;
    private const int LaneBytes = sizeof(ulong);

    /// <summary>How much input goes into the state between two permutations.</summary>
    private const int BlockBytes = 136;

    private Lanes _state;
    private int _offset;

    private static ReadOnlySpan<ulong> RoundConstants =>
        [
            0x0000000000000001,
            0x0000000000008082,
            0x800000000000808a,
            0x8000000080008000,
            0x000000000000808b,
            0x0000000080000001,
            0x8000000080008081,
            0x8000000000008009,
            0x000000000000008a,
            0x0000000000000088,
            0x0000000080008009,
            0x000000008000000a,
            0x000000008000808b,
            0x800000000000008b,
            0x8000000000008089,
            0x8000000000008003,
            0x8000000000008002,
            0x8000000000000080,
            0x000000000000800a,
            0x800000008000000a,
            0x8000000080008081,
            0x8000000000008080,
            0x0000000080000001,
            0x8000000080008008,
        ];

    public static Hash32 Of(ReadOnlySpan<byte> input)
    {
        var hash = new Keccak256();
        hash.Append(input);
        return hash.Finish();
    }

    public void Append(byte value)
    {
        XorByte(_offset, value);
        Advance(1);
    }

    public void Append(scoped ReadOnlySpan<byte> input)
    {
        while (!input.IsEmpty)
        {
            if (_offset % LaneBytes == 0 && input.Length >= LaneBytes)
            {
                _state[_offset / LaneBytes] ^= BinaryPrimitives.ReadUInt64LittleEndian(input);
                Advance(LaneBytes);
                input = input[LaneBytes..];
            }
            else
            {
                Append(input[0]);
                input = input[1..];
            }
        }
    }

    /// <summary>Gives the hash. Nothing may be appended afterwards.</summary>
    public Hash32 Finish()
    {
        XorByte(_offset, 0x01);
        XorByte(BlockBytes - 1, 0x80);
        Permute(ref _state);

        Span<byte> digest = stackalloc byte[Hash32.Size];
        for (var lane = 0; lane < Hash32.Size / LaneBytes; lane++)
        {
            BinaryPrimitives.WriteUInt64LittleEndian(digest[(lane * LaneBytes)..], _state[lane]);
        }

        return Hash32.From(digest);
    }

    /// <summary>Keccak-f[1600], with the names that FIPS 202 gives its steps. Lane (x, y) is at index x + 5y.</summary>
    private static void Permute(ref Lanes a)
    {
        var b = default(Lanes);
        foreach (var roundConstant in RoundConstants)
        {
            // Theta: each column is mixed with the parities of its two neighbours.
            var c0 = a[0] ^ a[5] ^ a[10] ^ a[15] ^ a[20];
            var c1 = a[1] ^ a[6] ^ a[11] ^ a[16] ^ a[21];
            var c2 = a[2] ^ a[7] ^ a[12] ^ a[17] ^ a[22];
            var c3 = a[3] ^ a[8] ^ a[13] ^ a[18] ^ a[23];
            var c4 = a[4] ^ a[9] ^ a[14] ^ a[19] ^ a[24];
            var d0 = c4 ^ BitOperations.RotateLeft(c1, 1);
            var d1 = c0 ^ BitOperations.RotateLeft(c2, 1);
            var d2 = c1 ^ BitOperations.RotateLeft(c3, 1);
            var d3 = c2 ^ BitOperations.RotateLeft(c4, 1);
            var d4 = c3 ^ BitOperations.RotateLeft(c0, 1);

            // Rho and pi: each lane is rotated, and moved to its new place.
            b[0] = a[0] ^ d0;
            b[1] = BitOperations.RotateLeft(a[6] ^ d1, 44);
            b[2] = BitOperations.RotateLeft(a[12] ^ d2, 43);
            b[3] = BitOperations.RotateLeft(a[18] ^ d3, 21);
            b[4] = BitOperations.RotateLeft(a[24] ^ d4, 14);
            b[5] = BitOperations.RotateLeft(a[3] ^ d3, 28);
            b[6] = BitOperations.RotateLeft(a[9] ^ d4, 20);
            b[7] = BitOperations.RotateLeft(a[10] ^ d0, 3);
            b[8] = BitOperations.RotateLeft(a[16] ^ d1, 45);
            b[9] = BitOperations.RotateLeft(a[22] ^ d2, 61);
            b[10] = BitOperations.RotateLeft(a[1] ^ d1, 1);
            b[11] = BitOperations.RotateLeft(a[7] ^ d2, 6);
            b[12] = BitOperations.RotateLeft(a[13] ^ d3, 25);
            b[13] = BitOperations.RotateLeft(a[19] ^ d4, 8);
            b[14] = BitOperations.RotateLeft(a[20] ^ d0, 18);
            b[15] = BitOperations.RotateLeft(a[4] ^ d4, 27);
            b[16] = BitOperations.RotateLeft(a[5] ^ d0, 36);
            b[17] = BitOperations.RotateLeft(a[11] ^ d1, 10);
            b[18] = BitOperations.RotateLeft(a[17] ^ d2, 15);
            b[19] = BitOperations.RotateLeft(a[23] ^ d3, 56);
            b[20] = BitOperations.RotateLeft(a[2] ^ d2, 62);
            b[21] = BitOperations.RotateLeft(a[8] ^ d3, 55);
            b[22] = BitOperations.RotateLeft(a[14] ^ d4, 39);
            b[23] = BitOperations.RotateLeft(a[15] ^ d0, 41);
            b[24] = BitOperations.RotateLeft(a[21] ^ d1, 2);

            // Chi: each lane is combined with the next two of its row.
            for (var row = 0; row < LaneCount; row += 5)
            {
                a[row] = b[row] ^ (~b[row + 1] & b[row + 2]);
                a[row + 1] = b[row + 1] ^ (~b[row + 2] & b[row + 3]);
                a[row + 2] = b[row + 2] ^ (~b[row + 3] & b[row + 4]);
                a[row + 3] = b[row + 3] ^ (~b[row + 4] & b[row]);
                a[row + 4] = b[row + 4] ^ (~b[row] & b[row + 1]);
            }

            // Iota.
            a[0] ^= roundConstant;
        }
    }

    private void XorByte(int offset, byte value) =>
        _state[offset / LaneBytes] ^= (ulong)value << (8 * (offset % LaneBytes));

    private void Advance(int count)
    {
        _offset += count;
        if (_offset == BlockBytes)
        {
            Permute(ref _state);
            _offset = 0;
        }
    }

    [InlineArray(LaneCount)]
    private struct Lanes
    {
        private ulong _lane;
    }
}
