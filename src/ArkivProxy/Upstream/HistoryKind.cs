namespace ArkivProxy.Upstream;

/// <summary>The kinds of data that a node prunes apart from each other.</summary>
internal enum HistoryKind
{
    State,
    Logs,
    Receipts,

    /// <summary>The index that finds a transaction by its hash.</summary>
    Transactions,
}
