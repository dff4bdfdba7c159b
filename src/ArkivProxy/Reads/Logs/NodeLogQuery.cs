using ArkivProxy.Calls;
using ArkivProxy.Calls.History;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// One <c>eth_getLogs</c> of a range, put to the nodes as it is. An answer counts only from a node that keeps the
/// range's first block and then shows that it has the last, and only if it lacks nothing at either end.
/// </summary>
internal sealed class NodeLogQuery : Query
{
    private readonly LogRange _range;
    private readonly RangeEdges _edges;
    private readonly long _from;

    /// <summary>The client's range ends in a tag, which a node that caps only numbered ranges takes at any width.</summary>
    private readonly bool _endsInTag;

    /// <summary>Set while the nodes' refusals say that a narrower range would work.</summary>
    private ErrorKind? _splitCause;

    /// <summary>The node that was asked for everything up to its own tip.</summary>
    private Member? _askedToLatest;

    /// <param name="whole">The client's query, of which this may be a part.</param>
    public NodeLogQuery(Query whole, HeldLogs held, LogRange range, long from, long to)
        : base(whole.Call, whole.Group, whole.Chain, range.Between(from, to).Into(whole.Call))
    {
        _range = range;
        _edges = new RangeEdges(this, held, range);
        _from = from;
        _endsInTag = range.To?.Kind is not (TagKind.Number or TagKind.Earliest);
        PinTo(to);
    }

    /// <summary>The first node is asked even if it is remembered to refuse such a width.</summary>
    public bool IgnoresCapsAtFirst { get; init; }

    public bool WasAsked { get; private set; }

    public override bool RetriesUntilHeadWait => true;

    public long Width => Block - _from + 1;

    /// <summary>The width of the parts that the nodes would take. Null unless they refused the range for its size.</summary>
    public long? PartSizeAfter(Reply reply)
    {
        if (!reply.IsError || _splitCause is null || reply.Outcome == ReplyOutcome.ChainMoved)
        {
            return null;
        }

        var half = (Width + 1) / 2;
        if (_splitCause != ErrorKind.RangeTooWide)
        {
            return half;
        }

        return Group
            .View.Statuses.Where(status => status.Holds >= _from && !HasPruned(status.Member))
            .Select(status => status.Member.Backend.Traits.LogRangeCap)
            .Where(cap => cap < Width)
            .DefaultIfEmpty(half)
            .Max();
    }

    public override int? Rank(MemberStatus status) =>
        HasPruned(status.Member) || IsTooWideFor(status.Member.Backend.Traits) ? 1 : 0;

    public override Reply? RefusalFor(Member member)
    {
        if (HasPruned(member) && !MayKeepMoreThanProbed(member))
        {
            return ShortAnswers.Pruned;
        }

        if (IsTooWideFor(member.Backend.Traits))
        {
            _splitCause = ErrorKind.RangeTooWide;
            return LogRangeCaps.ArkivRefusal;
        }

        return null;
    }

    public override byte[] BodyFor(Member member)
    {
        if (Width <= member.Backend.Traits.LogRangeCap || !_endsInTag)
        {
            return Body;
        }

        _askedToLatest = member;
        return (_range with { From = BlockTag.Of(_from), To = new BlockTag(TagKind.Latest) }).Into(Call);
    }

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        WasAsked = true;
        if (reply.IsError)
        {
            return JudgeRefusal(member, reply);
        }

        if (!reply.Value.IsArray)
        {
            return Verdict.Unable(reply: null);
        }

        var needsScan = Block >= Chain!.Branch.Floor || _askedToLatest is not null;
        if ((needsScan ? KeepWithinRange(reply) : reply) is not { } logs)
        {
            return Verdict.Stale();
        }

        if (HasPruned(member) && RangeEdges.StartsIn(logs.Value, _from))
        {
            member.Backend.Traits.HasMixedHistory = true;
        }

        switch (await KeepsFirstBlockAsync(member, logs.Value))
        {
            case ProbeOutcome.Dropped:
                ShortAnswers.Count(this, member);
                return member.Backend.Traits.HasMixedHistory
                    ? Verdict.Again(ShortAnswers.Pruned)
                    : Verdict.Unable(ShortAnswers.Pruned);
            case ProbeOutcome.Failed:
                return Verdict.Failed(NodeFailures.Broken);
        }

        // A node that has just been rewound may give only the start of a range, finalized or not.
        var verdict = await ConfirmAsync(member, logs, Block, evenIfFinal: true);
        var isServed = verdict is { Kind: VerdictKind.Accepted, Reply.IsError: false };
        return isServed && await LacksAnEdgeAsync(logs.Value) ? JudgeShort(member) : verdict;
    }

    private async ValueTask<bool> LacksAnEdgeAsync(Json logs)
    {
        // Checking the edges costs two calls. Most ranges of a backfill are old and empty, so for those the probes of the
        // node's history are relied on.
        var isOldAndEmpty = logs.IsEmptyArray && Chain!.Head - Block >= Branch.Window;
        if (isOldAndEmpty && !Group.MayBeOneBalancer)
        {
            return false;
        }

        var lacksStart = _edges.LacksAsync(logs, _from);
        var lacksEnd = Width > 1 && await _edges.LacksAsync(logs, Block);
        return await lacksStart || lacksEnd;
    }

    /// <summary>The node is asked again, and probed then: it may have begun to prune, or be a balancer.</summary>
    private Verdict JudgeShort(Member member)
    {
        ShortAnswers.Count(this, member);
        member.Backend.Traits.History[HistoryKind.Logs].Proof = null;
        return Verdict.Incomplete(ShortAnswers.Error);
    }

    /// <summary>A balancer's next node may keep what a probe found missing.</summary>
    private bool MayKeepMoreThanProbed(Member member) =>
        Group.MayBeOneBalancer && !member.Backend.Traits.History[HistoryKind.Logs].IsStated;

    /// <summary>The oldest block that a node states is that of its log index. It serves its newest blocks without the index.</summary>
    private bool HasPruned(Member member) =>
        _from < member.Backend.Traits.History[HistoryKind.Logs].Oldest && Chain!.Head - _from >= ShortAnswers.LateDepth;

    private bool IsTooWideFor(NodeTraits traits)
    {
        var heedsCaps = WasAsked || !IgnoresCapsAtFirst;
        var isUncapped = _endsInTag && traits.CapsOnlyNumberedRanges;
        return Width > traits.LogRangeCap && heedsCaps && !isUncapped;
    }

    /// <summary>Some nodes pass over the blocks that they have pruned, with no error.</summary>
    private ValueTask<ProbeOutcome> KeepsFirstBlockAsync(Member member, Json logs)
    {
        if (RangeEdges.StartsIn(logs, _from) || !Chain!.KnowsHashes)
        {
            return ValueTask.FromResult(ProbeOutcome.Kept);
        }

        return new HistoryCheck(this, member, HistoryKind.Logs).KeepsAsync(_from);
    }

    private Verdict JudgeRefusal(Member member, Reply error)
    {
        var kind = NodeErrors.Classify(error, ErrorSubject.Logs);
        if (kind == ErrorKind.TooManyResults || LogRangeCaps.IsTimeout(error))
        {
            // Another node would do as much work in vain.
            _splitCause = ErrorKind.TooManyResults;
            return error with { IsDeclined = true };
        }

        if (kind != ErrorKind.RangeTooWide || Width == 1)
        {
            if (kind == ErrorKind.CallerError)
            {
                _splitCause = null;
            }

            return JudgeError(error);
        }

        _splitCause = kind;
        var traits = member.Backend.Traits;
        traits.LogRangeCap = Math.Min(traits.LogRangeCap, LogRangeCaps.ReadFrom(error, _from, Block));
        traits.CapsOnlyNumberedRanges = LogRangeCaps.IsArkivs(error) && member != _askedToLatest;
        return IsTooWideFor(traits) ? Verdict.Unable(error) : Verdict.Again(error);
    }

    /// <summary>Drops the logs beyond the range of a node that was asked to its tip. Null if a log is of another branch.</summary>
    private Reply? KeepWithinRange(Reply reply)
    {
        Json lastKept = default;
        foreach (var (_, log) in reply.Value.Items)
        {
            if (AnswerBlock.Of(log, AnswerShape.Placed) is { } block)
            {
                if (block.Number > Block)
                {
                    return _askedToLatest is null ? null : CutAfter(lastKept, reply);
                }

                if (Chain!.HashAt(block.Number) is { } own && own != block.Hash)
                {
                    return null;
                }
            }

            lastKept = log;
        }

        return reply;
    }

    /// <summary>Logs come in order, so what is kept is the start of the list.</summary>
    private Reply CutAfter(Json lastKept, Reply reply)
    {
        using var answer = new ListAnswer(Call.Exchange, Array.MaxLength);
        if (!lastKept.IsAbsent)
        {
            reply.Value.Span.Overlaps(lastKept.Span, out var offset);
            var items = new Json(reply.Value.Bytes[1..(offset + lastKept.Span.Length)]);
            if (answer.Add(items) is { } noRoom)
            {
                return noRoom;
            }
        }

        return answer.Finish(reply.ReplySource);
    }
}
