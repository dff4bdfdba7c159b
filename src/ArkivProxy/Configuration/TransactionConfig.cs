using System.Numerics;

namespace ArkivProxy.Configuration;

/// <summary>The checks that a transaction passes before it is sent.</summary>
internal sealed record TransactionConfig
{
    public required Rate? SenderLimit { get; init; }

    /// <summary>Empty for all.</summary>
    public required IReadOnlyList<BigInteger> AllowedChainIds { get; init; }

    public required InteropConfig Interop { get; init; }

    public required MiddlewareConfig? Middleware { get; init; }

    public required bool LogHashes { get; init; }
}
