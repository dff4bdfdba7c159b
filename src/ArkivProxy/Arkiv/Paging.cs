namespace ArkivProxy.Arkiv;

/// <summary>What a dialect's cursor is. The values are stored in clients' cursors, and never change.</summary>
internal enum Paging : byte
{
    /// <summary>It has none, or none that could outlive a block: it passes as it is.</summary>
    Unwrapped = 0,

    /// <summary>A row number of the node's own index.</summary>
    Rows = 1,

    /// <summary>A place in one block's snapshot, which any SQL store can read.</summary>
    SqlSnapshot = 2,

    /// <summary>A place in one block's snapshot, which any arkiv-reth that has that block's state can read.</summary>
    RethSnapshot = 3,
}
