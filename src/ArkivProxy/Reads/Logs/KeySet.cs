using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Reads.Logs;

/// <summary>The values that a log filter allows at one position of a log: its address, or one of its topics.</summary>
internal sealed class KeySet
{
    private const int BitsInWord = 64;

    private readonly HashSet<Hash32> _keys;

    /// <summary>One bit for each value that a fingerprint can have.</summary>
    private readonly ulong[] _fingerprints = new ulong[(byte.MaxValue + 1) / BitsInWord];
    private LogsBloom.Bits[]? _bloomBits;

    public KeySet(int position, HashSet<Hash32> keys)
    {
        Position = position;
        _keys = keys;
        foreach (var key in keys)
        {
            var fingerprint = LogKeys.FingerprintOf(key);
            _fingerprints[fingerprint / BitsInWord] |= 1UL << (fingerprint % BitsInWord);
        }
    }

    /// <summary>As <see cref="LogKeys"/> counts them.</summary>
    public int Position { get; }

    public int Count => _keys.Count;

    public bool Contains(in Hash32 key) => _keys.Contains(key);

    /// <summary>False only if no key has this fingerprint.</summary>
    public bool MayContain(byte fingerprint) =>
        (_fingerprints[fingerprint / BitsInWord] & (1UL << (fingerprint % BitsInWord))) != 0;

    /// <summary>False only if the block has none of the keys.</summary>
    public bool MayBeIn(LogsBloom bloom)
    {
        _bloomBits ??= [.. _keys.Select(key => LogKeys.BloomBitsOf(key, Position))];
        foreach (var bits in _bloomBits)
        {
            if (bloom.MayHave(bits))
            {
                return true;
            }
        }

        return false;
    }
}
