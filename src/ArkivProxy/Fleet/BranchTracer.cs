using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>Works out a node's branch from its tip, fetching only the headers that no known branch supplies.</summary>
internal static class BranchTracer
{
    /// <summary>How far back a chain that joins no known branch is followed.</summary>
    private const int FirstDepth = 32;
    private const int FetchedTogether = 16;

    /// <param name="own">The node's branch at its last poll.</param>
    /// <param name="head">The head's branch.</param>
    /// <param name="others">The other nodes' branches.</param>
    /// <param name="seen">Is told of each header that was fetched.</param>
    /// <returns>Null if the node changed its chain while it was being read.</returns>
    public static async Task<Branch?> TraceAsync(
        INodeReader node,
        Header tip,
        Branch? own,
        Branch? head,
        IEnumerable<Branch> others,
        Action<Header> seen
    )
    {
        var known = others.Append(own).Append(head).OfType<Branch>().OrderBy(branch => branch.Floor).ToList();
        var branch =
            own?.Tip == tip.Ref
                ? own
                : Join(known, tip.Ref)
                    ?? await WalkBackAsync(node, tip, Deepest(tip.Ref.Number, own, head), known, seen);

        // Far ahead of the head, it must still say whether it holds the head.
        return
            branch is not null
            && head is not null
            && head.Height < branch.Floor
            && branch.HashAt(head.Height) is null
            && await node.HeaderAtAsync(head.Height) is { } ancestor
            ? branch.Mark(ancestor.Ref)
            : branch;
    }

    private static Branch? Join(List<Branch> known, BlockRef block) =>
        known.Find(branch => block.Number >= branch.Floor && branch.Holds(block))?.UpTo(block.Number);

    /// <summary>The oldest block worth fetching: one far behind the head needs none, and one near it is followed to their fork.</summary>
    private static long Deepest(long tip, Branch? own, Branch? head)
    {
        var reference = head ?? own;
        return Math.Max(
            0,
            reference is null || tip - reference.Height >= Branch.Window ? tip - FirstDepth
                : tip < reference.Floor ? tip
                : Math.Max(tip - Branch.Window + 2, Math.Min(reference.Floor, tip - FirstDepth))
        );
    }

    private static async Task<Branch?> WalkBackAsync(
        INodeReader node,
        Header tip,
        long deepest,
        List<Branch> known,
        Action<Header> seen
    )
    {
        var newestFirst = new List<Hash32>();
        var fetched = new Queue<Header?>();
        for (var header = tip; ; )
        {
            seen(header);
            newestFirst.Add(header.Ref.Hash);
            var parent = new BlockRef(header.Ref.Number - 1, header.Parent);
            if (Join(known, parent) is { } trunk)
            {
                return trunk.Extend([.. Enumerable.Reverse(newestFirst)]);
            }

            if (fetched.Count == 0 && parent.Number >= deepest)
            {
                var gap = parent.Number - known.Select(branch => branch.Height).DefaultIfEmpty(-1).Max();
                var count = (int)
                    Math.Min(Math.Min(gap > 0 ? gap : newestFirst.Count, FetchedTogether), parent.Number - deepest + 1);
                fetched = new(
                    await Task.WhenAll(
                        Enumerable.Range(0, count).Select(back => node.HeaderAtAsync(parent.Number - back))
                    )
                );
            }

            if (!fetched.TryDequeue(out header) || header is null)
            {
                return new(
                    tip.Ref.Number,
                    [.. parent.Number < 0 ? [] : new[] { parent.Hash }, .. Enumerable.Reverse(newestFirst)]
                );
            }

            if (header.Ref != parent)
            {
                return null;
            }
        }
    }
}
