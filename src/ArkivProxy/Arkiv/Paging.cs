namespace ArkivProxy.Arkiv;

/// <summary>What a dialect's cursor is. The values are stored in clients' cursors, and never change.</summary>
internal enum Paging : byte
{
    /// <summary>It has none, or none that could outlive a block: it passes as it is.</summary>
    Unwrapped = 0,

    /// <summary>A row number of the node's own index.</summary>
    Rows = 1,
    SqlSnapshot = 2,
    RethSnapshot = 3,
}
