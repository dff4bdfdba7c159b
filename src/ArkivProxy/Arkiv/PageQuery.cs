using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>One page of <c>arkiv_query</c>. A walk moves to another node only where no row can be skipped or repeated.</summary>
internal sealed class PageQuery : EntityRead
{
    public static readonly Reply CannotContinue = RpcErrors.Server(
        "no node is left that can go on from this cursor; restart the query"
    );

    private static readonly Reply EmptyPage = RpcErrors.InvalidArgument(1, "resultsPerPage must be above 0");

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
        : base(call, group, chain, indexes)
    {
        var isSnapshot = cursor is { Paging: not Paging.Rows };
        (_cursor, _options) = (
            cursor,
            cursor is null
                ? options
                : options with
                {
                    Cursor = cursor.Inner,
                    AtBlock = isSnapshot ? cursor.Block : null,
                }
        );
        CacheLifetime = options.Cursor is null ? CacheLifetime : CacheLifetime.None;
        Need = isSnapshot && chain is not null ? cursor!.Block : Need;
        WhenNobodyCan = cursor?.Paging == Paging.Rows ? CannotContinue : WhenNobodyCan;
    }

    public override async ValueTask<Reply> FetchAsync()
    {
        if (_cursor?.Paging != Paging.Rows || Array.Find(Group.Members, IsOrigin) is not { } origin)
        {
            return await base.FetchAsync();
        }

        var (exchange, clock) = (Call.Exchange, Call.Exchange.Services.Clock);
        if (Indexes[origin].Dialect is null)
        {
            await clock.WaitAsync(
                Indexes[origin].DetectAsync(origin, exchange.Services.Nodes, clock),
                exchange.TimeLeft / 2
            );
        }

        var wasBehind = Group.View.HeldBy(origin) is var held && held >= _cursor.Block && held < Need;
        var reply = await base.FetchAsync();
        if (!wasBehind || !reply.IsError || Group.Consensus is not { } tracker)
        {
            return reply;
        }

        // Only its own node can go on, and that lacks the head. Later pages hold older rows, so what it has will do.
        var view = await tracker.WaitAsync(
            view => view.HeldBy(origin) >= Need,
            HeadWait.Until(tracker, exchange),
            requestPolls: true
        );
        Need = Math.Clamp(view.HeldBy(origin), _cursor.Block, Need);
        return await base.FetchAsync();
    }

    public override int? Rank(MemberStatus status) =>
        _cursor is null ? base.Rank(status)
        : Indexes[status.Member].Dialect?.Paging != _cursor.Paging ? null
        : base.Rank(status) + (_cursor.Paging == Paging.Rows && !IsOrigin(status.Member) ? 1 : 0);

    /// <summary>A bitmap store loops for ever on a page size of 0, and a node that had no queries may just have become one.</summary>
    public override Reply? RefusalFor(Member member) =>
        _options.PageSize == 0
        && !(Indexes[member].Dialect is { Paging: not Paging.Rows } dialect && dialect.Serves(Call.Method.Name))
            ? EmptyPage
            : null;

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var verdict = await base.JudgeAsync(member, reply);
        if (
            verdict.Kind != VerdictKind.Accepted
            || verdict.Reply!.IsError
            || Indexes[member].Dialect is not { Paging: not Paging.Unwrapped } dialect
        )
        {
            return verdict;
        }

        return _cursor?.Paging == Paging.Rows && !await NumbersAlikeAsync(member)
            ? Verdict.Unable(CannotContinue)
            : Wrap(reply, member, dialect);
    }

    /// <summary>Where 0 means the default it is left out, in case the node has just become one that loops.</summary>
    protected override byte[] BodyIn(Dialect dialect) =>
        !dialect.Serves(Call.Method.Name)
            ? Body
            : CallBody.With(
                Call.Method.Opening,
                Call.Params,
                1,
                (
                    _options with
                    {
                        AtBlock = AtBlockFor(dialect),
                        PageSize = _options.PageSize == 0 && dialect.CanStall ? null : _options.PageSize,
                    }
                )
                    .Write(dialect.UsesHex)
                    .Span
            );

    protected override bool Fits(Dialect dialect, Json result) =>
        dialect.Serves(Call.Method.Name) && dialect.CouldHaveSaid(result["blockNumber"u8], AtBlockFor(dialect));

    private long? AtBlockFor(Dialect dialect) => dialect.AtBlock(_options.AtBlock, Chain is null ? null : Need);

    private bool IsOrigin(Member member) => Cursor.IdOf(member.Name) == _cursor!.Backend;

    /// <summary>
    /// The walk's own node is believed unless a witness speaks against it; any other needs one to speak for it. It is asked
    /// for each page, as a node may be swapped for a resynced one without a call failing.
    /// </summary>
    private async ValueTask<bool> NumbersAlikeAsync(Member member)
    {
        var services = Call.Exchange.Services;
        var probed =
            IsOrigin(member) ? null
            : Array.Find(Group.Members, IsOrigin) is { } origin ? Indexes[origin].Newest
            : null;
        foreach (var witness in new[] { _cursor!.RowMarker, Covering(probed, _cursor.Inner) }.OfType<RowMarker>())
        {
            if (await Indexes[member].RowOfAsync(witness.Key, new(services.Nodes, member)) is { } row)
            {
                return row == witness.Row;
            }
        }

        return IsOrigin(member);
    }

    /// <summary>A witness vouches only for the rows up to its own.</summary>
    private static RowMarker? Covering(RowMarker? witness, string cursor) =>
        witness?.Row >= Json.From(JsonBuilder.Quote(cursor)).Quantity ? witness : null;

    private Reply Wrap(Reply reply, Member member, Dialect dialect)
    {
        var (page, services, index) = (reply.Value, Call.Exchange.Services, Indexes[member]);
        var own = page["cursor"u8];
        if (own.Text is not { Length: > 0 } inner)
        {
            return reply;
        }

        var byRows = dialect.Paging == Paging.Rows;
        var witness = byRows ? RowMarker.Of(page) ?? Covering(index.Newest, inner) ?? _cursor?.RowMarker : null;
        var block = byRows ? Math.Max(Need, 0) : AtBlockFor(dialect) ?? page["blockNumber"u8].Natural ?? 0;
        var cursor = new Cursor(
            dialect.Paging,
            Cursor.IdOf(Group.Name),
            Cursor.IdOf(member.Name),
            block,
            byRows ? null : Chain?.HashAt(block),
            witness,
            inner
        );
        var text = Json.From($"\"{cursor}\"").Span;
        var spliced = new BodyBuffer(Call.Exchange.Buffers, Array.MaxLength, RpcErrors.ResponseTooLarge);
        if (spliced.Reserve(page.Span.Length + text.Length) is { } noRoom)
        {
            return noRoom;
        }

        page.Span.Overlaps(own.Span, out var at);
        spliced.Append(page.Span[..at]);
        spliced.Append(text);
        spliced.Append(page.Span[(at + own.Span.Length)..]);
        return Call.Exchange.Keep(spliced, member);
    }
}
