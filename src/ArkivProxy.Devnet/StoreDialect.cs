namespace ArkivProxy.Devnet;

/// <summary>The generations of Arkiv's entity API.</summary>
public enum StoreDialect
{
    /// <summary>op-geth with the <c>golembase_*</c> methods.</summary>
    G1,

    /// <summary>op-geth with a SQL store and snapshots.</summary>
    G2,

    /// <summary>op-geth with a bitmap store.</summary>
    G3,

    /// <summary>As <see cref="G3"/>, with numbers in hex.</summary>
    G3h,

    /// <summary>reth with history.</summary>
    R1,

    /// <summary>reth that keeps only the head.</summary>
    R2,
}
