using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>
/// One page of <c>arkiv_query</c>. A walk through the pages moves to another node only where no row can be skipped or
/// repeated. Its origin is the node that gave the page before.
/// </summary>
internal sealed class PageQuery : EntityRead
{
    public static readonly Reply CannotContinue = RpcErrors.Server(
        "no node is left that can go on from this cursor; restart the query"
    );

    private static readonly Reply EmptyPage = RpcErrors.InvalidArgument(
        EntityPlanner.OptionsIndex,
        "resultsPerPage must be above 0"
    );

    /// <summary>With the node's own cursor, and the block of the walk if it has one.</summary>
    private readonly QueryOptions _options;

    /// <summary>Null on a first page, and with a cursor that is not ours.</summary>
    private readonly Cursor? _cursor;

    public PageQuery(
        Call call,
        Group group,
        ChainView? chain,
        QueryOptions options,
        Cursor? cursor,
        EntityIndexes indexes
    )
        : base(call, group, chain, indexes, BlockNamedBy(options, cursor))
    {
        _cursor = cursor;
        _options = options with { Cursor = cursor?.Inner ?? options.Cursor, AtBlock = BlockNamedBy(options, cursor) };
        if (options.Cursor is not null)
        {
            CacheLifetime = CacheLifetime.None;
        }

        if (GoesByRows)
        {
            WhenNobodyCan = CannotContinue;
        }
        else if (cursor is not null && chain is not null)
        {
            Need = cursor.Block;
        }
    }

    /// <summary>Its cursor is a row number, which means something only on nodes that number rows as its origin does.</summary>
    private bool GoesByRows => _cursor?.Paging == Paging.Rows;

    private Member? Origin => Array.Find(Group.Members, IsOrigin);

    public override ValueTask<Reply> FetchAsync() =>
        GoesByRows && Origin is { } origin ? FetchByRowsAsync(origin) : base.FetchAsync();

    public override int? Rank(MemberStatus status)
    {
        if (_cursor is null)
        {
            return base.Rank(status);
        }

        if (Indexes[status.Member].Dialect is not { } dialect || !dialect.Continues(_cursor.Paging))
        {
            return null;
        }

        var isSureToContinue = GoesByRows ? IsOrigin(status.Member) : dialect.Paging == _cursor.Paging;
        return base.Rank(status) + (isSureToContinue ? 0 : 1);
    }

    /// <summary>A bitmap store loops for ever on a page size of 0, so only a node that is known to be none gets that.</summary>
    public override Reply? RefusalFor(Member member)
    {
        if (_options.PageSize != 0)
        {
            return null;
        }

        var isSafe = Indexes[member].Dialect is { Paging: not Paging.Rows } dialect && dialect.Serves(Call.Method.Name);
        return isSafe ? null : EmptyPage;
    }

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var verdict = await base.JudgeAsync(member, reply);
        var isPage = verdict is { Kind: VerdictKind.Accepted, Reply.IsError: false };
        if (!isPage || Indexes[member].Dialect is not { Paging: not Paging.Unwrapped } dialect)
        {
            return verdict;
        }

        if (GoesByRows && !await NumbersRowsAlikeAsync(member))
        {
            return Verdict.Unable(CannotContinue);
        }

        return WithWrappedCursor(reply, member, dialect);
    }

    protected override byte[] BodyIn(Dialect dialect)
    {
        if (!dialect.Serves(Call.Method.Name))
        {
            return Body;
        }

        // op-geth's SQL store reads 0 as its default. It is left out, in case the node has been upgraded to one that loops.
        var pageSize = _options.PageSize == 0 && dialect.CanStall ? null : _options.PageSize;
        var options = _options with { AtBlock = AtBlockFor(dialect), PageSize = pageSize };
        var written = options.Write(dialect.UsesHex);
        return CallBody.With(Call.Method.Opening, Call.Params, EntityPlanner.OptionsIndex, written.Span);
    }

    protected override bool Fits(Dialect dialect, Json result) =>
        dialect.Serves(Call.Method.Name) && dialect.CouldHaveSaid(result["blockNumber"u8], AtBlockFor(dialect));

    protected override long? BlockOf(Json result) => result["blockNumber"u8].Natural;

    /// <summary>A cursor overrides <c>atBlock</c>, which SDKs fill from the page before. Rows belong to no block.</summary>
    private static long? BlockNamedBy(QueryOptions options, Cursor? cursor) =>
        cursor switch
        {
            null => options.AtBlock,
            { Paging: Paging.Rows } => null,
            _ => cursor.Block,
        };

    /// <summary>The marker, if it can vouch for the rows below a cursor. It does so only for those up to its own.</summary>
    private static RowMarker? IfCovering(RowMarker? marker, string cursor) =>
        marker?.Row >= Json.From(JsonBuilder.Quote(cursor)).Quantity ? marker : null;

    private async ValueTask<Reply> FetchByRowsAsync(Member origin)
    {
        var exchange = Call.Exchange;
        if (Indexes[origin].Dialect is null)
        {
            await DetectAsync(origin, exchange.TimeLeft / 2, isInDoubt: false);
        }

        var held = Group.View.HeldBy(origin);
        var wasBehind = held >= _cursor!.Block && held < Need;
        var reply = await base.FetchAsync();
        if (!wasBehind || !reply.IsError || Group.Consensus is not { } tracker)
        {
            return reply;
        }

        // Only its origin can go on, and that lacks the head. Later pages hold older rows, so what it has will do.
        var until = HeadWait.Until(tracker, exchange);
        var last = await tracker.WaitAsync(view => view.HeldBy(origin) >= Need, until, requestPolls: true);
        Need = Math.Clamp(last.HeldBy(origin), _cursor.Block, Need);
        return await base.FetchAsync();
    }

    private long? AtBlockFor(Dialect dialect) => dialect.AtBlock(_options.AtBlock, Chain is null ? null : Need);

    private bool IsOrigin(Member member) => Cursor.IdOf(member.Name) == _cursor!.Backend;

    /// <summary>
    /// The origin is believed unless a marker speaks against it; any other node needs one to speak for it. This is asked for
    /// each page, as a node may be swapped for a resynced one without a call failing.
    /// </summary>
    private async ValueTask<bool> NumbersRowsAlikeAsync(Member member)
    {
        var rpc = new NodeRpc(Call.Exchange.Services.Nodes, member);
        foreach (var marker in MarkersFor(member))
        {
            if (await Indexes[member].RowOfAsync(marker.Key, rpc) is { } row)
            {
                return row == marker.Row;
            }
        }

        return IsOrigin(member);
    }

    /// <summary>The cursor's own marker, whose entity may be gone by now, and then the newest that a probe saw at the origin.</summary>
    private IEnumerable<RowMarker> MarkersFor(Member member)
    {
        if (_cursor!.RowMarker is { } own)
        {
            yield return own;
        }

        if (Origin is { } origin && origin != member && IfCovering(Indexes[origin].Newest, _cursor.Inner) is { } probed)
        {
            yield return probed;
        }
    }

    private Reply WithWrappedCursor(Reply reply, Member member, Dialect dialect)
    {
        var page = reply.Value;
        var nodesCursor = page["cursor"u8];
        if (nodesCursor.Text is not { Length: > 0 } inner)
        {
            return reply;
        }

        var wrapped = Json.From($"\"{Wrap(inner, page, member, dialect)}\"").Span;
        var spliced = new BodyBuffer(Call.Exchange.Buffers, Array.MaxLength, RpcErrors.ResponseTooLarge);
        if (spliced.Reserve(page.Span.Length + wrapped.Length) is { } noRoom)
        {
            return noRoom;
        }

        page.Span.Overlaps(nodesCursor.Span, out var offset);
        spliced.Append(page.Span[..offset]);
        spliced.Append(wrapped);
        spliced.Append(page.Span[(offset + nodesCursor.Span.Length)..]);
        return Call.Exchange.Keep(spliced, member);
    }

    private Cursor Wrap(string inner, Json page, Member member, Dialect dialect)
    {
        var group = Cursor.IdOf(Group.QualifiedName);
        var origin = Cursor.IdOf(member.Name);
        if (dialect.Paging == Paging.Rows)
        {
            var marker = RowMarker.Of(page) ?? IfCovering(Indexes[member].Newest, inner) ?? _cursor?.RowMarker;
            return new Cursor(Paging.Rows, group, origin, Math.Max(Need, 0), BlockHash: null, marker, inner);
        }

        var block = AtBlockFor(dialect) ?? BlockOf(page) ?? 0;
        return new Cursor(dialect.Paging, group, origin, block, Chain?.HashAt(block), RowMarker: null, inner);
    }
}
