using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet.Polling;

/// <summary>Works out a node's branch from its tip, fetching only the headers that no known branch supplies.</summary>
internal sealed class BranchTracer
{
    /// <summary>How far back a chain that joins no known branch is traced.</summary>
    private const int FirstDepth = 32;
    private const int MaxFetchedTogether = 16;
    private const int MaxTriesForHeader = 4;

    private readonly INodeReader _node;
    private readonly Branch? _own;
    private readonly Branch? _head;
    private readonly List<Branch> _known;
    private readonly RecentBlocks _blocks;

    /// <param name="own">The node's branch at its last poll.</param>
    /// <param name="head">The head's branch.</param>
    /// <param name="others">The other nodes' branches.</param>
    /// <param name="blocks">Is given each header that was fetched.</param>
    public BranchTracer(INodeReader node, Branch? own, Branch? head, IEnumerable<Branch> others, RecentBlocks blocks)
    {
        _node = node;
        _own = own;
        _head = head;
        _known = [.. others.Append(own).Append(head).OfType<Branch>().OrderBy(branch => branch.Floor)];
        _blocks = blocks;
    }

    /// <summary>Whether a run of new blocks is passed over, with one call to check that it extends the head.</summary>
    public bool SkipsGaps { get; init; }

    /// <returns>Null if the node changed its chain while it was being read.</returns>
    public async Task<Branch?> TraceAsync(Header tip)
    {
        var branch = _own?.Tip == tip.Ref ? _own : await AdoptKnownAsync(tip);
        branch ??= await WalkBackAsync(tip, SkipsGaps);
        if (branch is null || _head is null)
        {
            return branch;
        }

        // A node that is far ahead of the head must still say whether it holds the head.
        var isFarAhead = _head.Height < branch.Floor && branch.HashAt(_head.Height) is null;
        if (!isFarAhead)
        {
            return branch;
        }

        var ancestor = await HeaderBelowTipAsync(_head.Height);
        if (ancestor is null)
        {
            return branch;
        }

        // Only the blocks that were passed over can tell how deep a reorg among them goes.
        var hidesReorg = SkipsGaps && ancestor.Ref != _head.Tip && tip.Ref.Number - _head.Height < Branch.Window;
        return hidesReorg ? await WalkBackAsync(tip, skipsGap: false) : branch.WithAncestor(ancestor.Ref);
    }

    /// <summary>
    /// A known branch that ends in the tip. One that another replica announced has only hashes, so the headers of its new
    /// blocks are recorded here.
    /// </summary>
    private async Task<Branch?> AdoptKnownAsync(Header tip)
    {
        var branch = FindKnown(tip.Ref);
        if (branch is null || tip.Block.IsAbsent)
        {
            return branch;
        }

        _blocks.Add(tip);
        var gained = SkipsGaps || _own is null ? 0 : tip.Ref.Number - branch.SharedHeight(_own);
        var passedOver = Enumerable
            .Range(1, (int)Math.Clamp(gained - 1, 0, MaxFetchedTogether))
            .Select(back => tip.Ref.Number - back)
            .Where(number => branch.HashAt(number) is { } hash && _blocks.Find(hash) is null);
        foreach (var header in (await Task.WhenAll(passedOver.Select(FetchAsync))).OfType<Header>())
        {
            _blocks.Add(header);
        }

        return branch;
    }

    /// <summary>The longest known branch that ends in this block.</summary>
    private Branch? FindKnown(BlockRef block) =>
        _known.Find(branch => block.Number >= branch.Floor && branch.Holds(block))?.UpTo(block.Number);

    private long OldestWorthFetching(long tip, bool skipsGap)
    {
        var reference = _head ?? _own;
        if (skipsGap && tip - reference?.Height > 2)
        {
            return tip;
        }

        if (reference is null || tip - reference.Height >= Branch.Window)
        {
            return tip - FirstDepth;
        }

        // A tip below the head's window could not be compared with it, however far back it were traced.
        if (tip < reference.Floor)
        {
            return tip;
        }

        // One near the head is traced to their fork, as far as a window reaches.
        return Math.Max(tip - Branch.Window + 2, Math.Min(reference.Floor, tip - FirstDepth));
    }

    private async Task<Branch?> WalkBackAsync(Header tip, bool skipsGap)
    {
        var oldest = Math.Max(0, OldestWorthFetching(tip.Ref.Number, skipsGap));
        var hashes = new Stack<Hash32>();
        var fetched = new Queue<Header?>();
        var header = tip;
        while (true)
        {
            _blocks.Add(header);
            hashes.Push(header.Ref.Hash);
            var parentNumber = header.Ref.Number - 1;
            if (FindKnown(new BlockRef(parentNumber, header.Parent)) is { } trunk)
            {
                return trunk.Extend([.. hashes]);
            }

            if (fetched.Count == 0 && parentNumber >= oldest)
            {
                fetched = await FetchDownFromAsync(parentNumber, oldest, walked: hashes.Count);
            }

            if (!fetched.TryDequeue(out var parent) || parent is null)
            {
                if (parentNumber >= 0 && !header.IsFiller)
                {
                    hashes.Push(header.Parent);
                }

                return new Branch(tip.Ref.Number, [.. hashes]);
            }

            if (!header.IsFiller && parent.Ref.Hash != header.Parent)
            {
                return null;
            }

            // A filler's parent is whichever block the node has below it.
            if (header.IsFiller && FindKnown(parent.Ref) is { } below)
            {
                return below.Extend([.. hashes]);
            }

            header = parent;
        }
    }

    /// <summary>
    /// Fetches the next few headers, newest first: those above every known branch, or on a fork as many as have been
    /// walked, so that a short fork costs few calls and a long one few rounds.
    /// </summary>
    private async Task<Queue<Header?>> FetchDownFromAsync(long newest, long oldest, int walked)
    {
        var gap = newest - _known.Select(branch => branch.Height).DefaultIfEmpty(-1).Max();
        var wanted = gap > 0 ? gap : walked;
        var count = (int)Math.Min(Math.Min(wanted, MaxFetchedTogether), newest - oldest + 1);
        var headers = await Task.WhenAll(Enumerable.Range(0, count).Select(back => FetchAsync(newest - back)));
        return new Queue<Header?>(headers);
    }

    /// <summary>A backend that lacks a block below its own tip may be a balancer, whose next node has it.</summary>
    private async Task<Header?> HeaderBelowTipAsync(long number)
    {
        Header? header = null;
        for (var tries = 0; header is null && tries < MaxTriesForHeader; tries++)
        {
            header = await _node.HeaderAtAsync(number);
        }

        return header;
    }

    /// <summary>A rate limit ends the walk early. Were it to fail the poll, each next walk would be longer and fail too.</summary>
    private async Task<Header?> FetchAsync(long number)
    {
        try
        {
            return await HeaderBelowTipAsync(number);
        }
        catch (PollException failure) when (failure.Fault == Fault.Throttled)
        {
            return null;
        }
    }
}
