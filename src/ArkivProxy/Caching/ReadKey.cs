using System.IO.Hashing;

namespace ArkivProxy.Caching;

/// <summary>
/// What equal reads have in common. Keys are compared by their bytes, so a collision of hashes never gives one read the
/// answer of another.
/// </summary>
internal readonly struct ReadKey(object scope, byte[] body) : IEquatable<ReadKey>
{
    /// <summary>Secret, so that a client cannot aim its calls at one bucket.</summary>
    private static readonly long Seed = Random.Shared.NextInt64();

    private readonly object _scope = scope;
    private readonly int _hash = (int)XxHash3.HashToUInt64(body, Seed);

    public byte[] Body { get; } = body;

    public bool Equals(ReadKey other) =>
        _hash == other._hash && _scope == other._scope && Body.AsSpan().SequenceEqual(other.Body);

    public override bool Equals(object? obj) => obj is ReadKey other && Equals(other);

    public override int GetHashCode() => _hash;
}
