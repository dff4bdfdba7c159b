using ArkivProxy.Upstream;

namespace ArkivProxy.Hosting.Status;

/// <summary>The oldest block of each kind of data that a backend keeps, in <c>/status.json</c>. Null while it is not known.</summary>
internal sealed record OldestBlocks(long? State, long? Logs, long? Receipts, long? Transactions)
{
    /// <param name="tip">The node's newest block. Data that it does not keep at all begins after that.</param>
    public static OldestBlocks Of(NodeHistory history, long? tip)
    {
        return new OldestBlocks(
            OldestOf(HistoryKind.State),
            OldestOf(HistoryKind.Logs),
            OldestOf(HistoryKind.Receipts),
            OldestOf(HistoryKind.Transactions)
        );

        long? OldestOf(HistoryKind kind) =>
            history[kind] switch
            {
                { LearnedAt: null } => null,
                { Oldest: HistoryRecord.KeepsNone } => tip + 1,
                var record => record.Oldest,
            };
    }
}
