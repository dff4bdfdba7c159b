using ArkivProxy.Caching;
using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.Routing;
using ArkivProxy.Routing.Queries;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>One page of <c>arkiv_query</c>. A walk moves to another node only where no row can be skipped or repeated.</summary>
internal sealed class PageQuery : EntityRead
{
    public static readonly Reply CannotContinue = RpcErrors.Server("no node is left that can go on from this cursor; restart the query");

    private static readonly Reply EmptyPage = RpcErrors.InvalidArgument(1, "resultsPerPage must be above 0");

    private readonly QueryOptions _options;

    /// <summary>Null on a first page, and with a cursor that is not ours.</summary>
    private readonly Cursor? _cursor;

    public PageQuery(Call call, Group group, ChainView? chain, QueryOptions options, Cursor? cursor)
        : base(call, group, chain)
    {
        var isSnapshot = cursor is { Paging: not Paging.Rows };
        (_cursor, _options) = (cursor, cursor is null ? options : options with { Cursor = cursor.Inner, AtBlock = isSnapshot ? cursor.Block : null });
        Lifetime = options.Cursor is null ? Lifetime : Lifetime.None;
        Need = isSnapshot && chain is not null ? cursor!.Block : Need;
        WhenNobodyCan = cursor?.Paging == Paging.Rows ? CannotContinue : WhenNobodyCan;
    }

    public override async ValueTask<Reply> FetchAsync()
    {
        if (_cursor?.Paging != Paging.Rows || Array.Find(Group.Members, IsOrigin) is not { } origin)
        {
            return await base.FetchAsync();
        }

        var (exchange, clock) = (Call.Exchange, Call.Exchange.Runtime.Services.Clock);
        if (origin.Backend.Index.Dialect is null)
        {
            await clock.WaitAsync(origin.Backend.Index.DetectAsync(origin, exchange.Runtime.Nodes, clock), exchange.TimeLeft / 2);
        }

        var wasBehind = Group.View.HeldBy(origin) is var held && held >= _cursor.Block && held < Need;
        var reply = await base.FetchAsync();
        if (!wasBehind || !reply.IsError || Group.Consensus is not { } tracker)
        {
            return reply;
        }

        // Only its own node can go on, and that lacks the head. Later pages hold older rows, so what it has will do.
        var view = await tracker.WaitAsync(view => view.HeldBy(origin) >= Need, HeadWait.Until(tracker, exchange), looking: true);
        Need = Math.Clamp(view.HeldBy(origin), _cursor.Block, Need);
        return await base.FetchAsync();
    }

    public override int? Rank(Standing standing) => _cursor is null ? base.Rank(standing)
        : standing.Member.Backend.Index.Dialect?.Paging != _cursor.Paging ? null
        : base.Rank(standing) + (_cursor.Paging == Paging.Rows && !IsOrigin(standing.Member) ? 1 : 0);

    /// <summary>A bitmap store loops for ever on a page size of 0, and a node that had no queries may just have become one.</summary>
    public override Reply? RefusalFor(Member member) =>
        _options.PageSize == 0 && !(member.Backend.Index.Dialect is { Paging: not Paging.Rows } dialect && dialect.Serves(Call.Method.Name)) ? EmptyPage : null;

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var verdict = await base.JudgeAsync(member, reply);
        if (verdict.Kind != VerdictKind.Accepted || verdict.Reply!.IsError || member.Backend.Index.Dialect is not { Paging: not Paging.Unwrapped } dialect)
        {
            return verdict;
        }

        return _cursor?.Paging == Paging.Rows && !await NumbersAlikeAsync(member) ? Verdict.Unable(CannotContinue) : Wrap(reply, member, dialect);
    }

    /// <summary>Where 0 means the default it is left out, in case the node has just become one that loops.</summary>
    protected override byte[] BodyIn(Dialect dialect) => !dialect.Serves(Call.Method.Name) ? Body : CallBody.With(Call.Method.Opening, Call.Params, 1,
        (_options with { AtBlock = AtBlockFor(dialect), PageSize = _options.PageSize == 0 && dialect.CanStall ? null : _options.PageSize }).Write(dialect.UsesHex).Span);

    protected override bool Fits(Dialect dialect, Json result) => dialect.Serves(Call.Method.Name) && dialect.CouldHaveSaid(result["blockNumber"u8], AtBlockFor(dialect));

    private long? AtBlockFor(Dialect dialect) => dialect.AtBlock(_options.AtBlock, Chain is null ? null : Need);

    private bool IsOrigin(Member member) => Cursor.IdOf(member.Name) == _cursor!.Backend;

    /// <summary>
    /// The walk's own node is believed unless a witness speaks against it; any other needs one to speak for it. It is asked
    /// for each page, as a node may be swapped for a resynced one without a call failing.
    /// </summary>
    private async ValueTask<bool> NumbersAlikeAsync(Member member)
    {
        var runtime = Call.Exchange.Runtime;
        var probed = IsOrigin(member) ? null : Array.Find(Group.Members, IsOrigin)?.Backend.Index.Newest;
        foreach (var witness in new[] { _cursor!.Witness, Covering(probed, _cursor.Inner) }.OfType<Witness>())
        {
            if (await member.Backend.Index.RowOfAsync(witness.Key, new(runtime.Nodes, member)) is { } row)
            {
                return row == witness.Row;
            }
        }

        return IsOrigin(member);
    }

    /// <summary>A witness vouches only for the rows up to its own.</summary>
    private static Witness? Covering(Witness? witness, string cursor) => witness?.Row >= Json.From(JsonBuilder.Quote(cursor)).Quantity ? witness : null;

    private Reply Wrap(Reply reply, Member member, Dialect dialect)
    {
        var (page, runtime, index) = (reply.Value, Call.Exchange.Runtime, member.Backend.Index);
        var own = page["cursor"u8];
        if (own.Text is not { Length: > 0 } inner)
        {
            return reply;
        }

        var byRows = dialect.Paging == Paging.Rows;
        var witness = byRows ? Witness.Of(page) ?? Covering(index.Newest, inner) ?? _cursor?.Witness : null;
        var block = byRows ? Math.Max(Need, 0) : AtBlockFor(dialect) ?? page["blockNumber"u8].Natural ?? 0;
        var cursor = new Cursor(dialect.Paging, Cursor.IdOf(Group.Name), Cursor.IdOf(member.Name), block, byRows ? null : Chain?.HashAt(block), witness, inner);
        var text = Json.From($"\"{cursor}\"").Span;
        var spliced = new BodyBuffer(runtime.Services.Buffers, Array.MaxLength, RpcErrors.ResponseTooLarge);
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
