namespace ArkivProxy.Ethereum;

/// <summary>The methods that submit signed transactions.</summary>
internal enum SendKind
{
    /// <summary><c>eth_sendRawTransaction</c>: one transaction for the public pool, answered with its hash.</summary>
    Plain,

    /// <summary><c>eth_sendRawTransactionConditional</c>: the same, but valid only while its conditions hold.</summary>
    Conditional,

    /// <summary><c>eth_sendRawTransactionSync</c>: a plain send that is answered with its receipt.</summary>
    Sync,

    /// <summary><c>eth_sendBundle</c>: several transactions for a builder, which stay out of the public pool.</summary>
    Bundle,
}
