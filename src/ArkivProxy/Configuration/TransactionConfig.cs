using System.Numerics;

namespace ArkivProxy.Configuration;

internal sealed record TransactionConfig(
    Rate? SenderLimit,
    IReadOnlyList<BigInteger> AllowedChainIds,
    InteropConfig Interop,
    MiddlewareConfig? Middleware,
    bool LogHashes
);
