using ArkivProxy.Arkiv.Dialects;
using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>A read of the entity index: it goes only to nodes whose index is sound, and holds until the next head.</summary>
internal class EntityRead : Query
{
    private const int DivergedRank = 2;
    private const int UnlikelyRank = 4;

    /// <summary>The block that the client or its cursor names; null for the latest.</summary>
    private readonly long? _namedBlock;

    /// <summary>The dialect in which each node was asked.</summary>
    private AttemptNotes<Dialect?> _spoken;

    public EntityRead(Call call, Group group, ChainView? chain, EntityIndexes indexes, long? namedBlock)
        : base(call, group, chain)
    {
        _namedBlock = namedBlock;
        Indexes = indexes;
        CacheLifetime = CacheLifetime.UntilNextHead;
    }

    protected EntityIndexes Indexes { get; }

    /// <summary>The client left the block open, and so must be answered from the head.</summary>
    private bool IsForHead => _namedBlock is null && Chain is not null;

    /// <summary>The block that one of arkiv-reth's reads names, other than a query.</summary>
    public static long? BlockNamedBy(Call call) =>
        call.Method.Name switch
        {
            "arkiv_getEntity" or "arkiv_debugEntityExists" => call.Params[1].Natural,
            "arkiv_getEntityCount" => call.Params[0].Argument("block"u8).Natural,
            _ => null,
        };

    /// <summary>Just after start-up, waits for the first node to say which dialect it speaks.</summary>
    public static ValueTask KnowDialectAsync(Group group, Exchange exchange, EntityIndexes indexes) =>
        IsAnyDialectKnown(group, indexes) ? ValueTask.CompletedTask : AwaitFirstDialectAsync(group, exchange, indexes);

    public override async ValueTask<Reply> FetchAsync()
    {
        await KnowDialectAsync(Group, Call.Exchange, Indexes);
        return await base.FetchAsync();
    }

    public override int? Rank(MemberStatus status)
    {
        var index = Indexes[status.Member];
        if (index.IsStalled)
        {
            return null;
        }

        if (index.Dialect is not { } dialect || !dialect.Serves(Call.Method.Name))
        {
            return UnlikelyRank;
        }

        if (index.IsDiverged)
        {
            return DivergedRank;
        }

        return dialect.AnswersAtTip(Call.Method.Name) ? RankByLead(status) : 0;
    }

    public sealed override byte[] BodyFor(Member member)
    {
        var dialect = Indexes[member].Dialect;
        _spoken.Keep(member, dialect);
        return dialect is null ? Body : BodyIn(dialect);
    }

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var index = Indexes[member];
        var spoken = _spoken.Of(member);
        var isFinal = !reply.IsError || (spoken is RethDialect && NodeErrors.IsRethQueryRefusal(reply));
        var verdict = isFinal ? reply : JudgeError(reply);
        if (CastsDoubtOn(spoken, verdict))
        {
            await DetectAsync(member, Call.Exchange.TimeLeft, isInDoubt: true);
        }

        if (index.Dialect != spoken)
        {
            return Verdict.Again(reply);
        }

        if (reply.IsError)
        {
            return IsRefusedByReth(spoken, verdict) ? JudgeRefusal(verdict) : verdict;
        }

        CacheCondition = SoundnessOf(member, index, Group, index.IsDiverged);
        if (IsForHead && spoken is not null && spoken.AnswersAtTip(Call.Method.Name))
        {
            return await ConfirmTipAsync(member, reply);
        }

        return await ConfirmAsync(member, reply, Need);
    }

    /// <summary>Whether a node of this dialect could have given the result.</summary>
    protected virtual bool Fits(Dialect dialect, Json result) => true;

    /// <summary>The block that a result says it is from; null if it does not say.</summary>
    protected virtual long? BlockOf(Json result) =>
        Call.Method.Name == "arkiv_getBlockTiming" ? result["current_block"u8].Natural : null;

    /// <summary>The call as a node of this dialect gets it: pinned to the head, if that node keeps history.</summary>
    protected virtual byte[] BodyIn(Dialect dialect)
    {
        if (dialect.Paging != Paging.RethSnapshot || !IsForHead)
        {
            return Body;
        }

        return Call.Method.Name switch
        {
            "arkiv_getEntity" or "arkiv_debugEntityExists" => PinKeyRead(Chain!.Head),
            "arkiv_getEntityCount" => PinCount(Chain!.Head),
            _ => Body,
        };
    }

    protected async ValueTask DetectAsync(Member member, TimeSpan maxWait, bool isInDoubt)
    {
        var services = Call.Exchange.Services;
        var detecting = Indexes[member].DetectAsync(member, services.Nodes, services.Clock, isInDoubt);
        await services.Clock.WaitAsync(detecting, maxWait);
    }

    private static bool IsAnyDialectKnown(Group group, EntityIndexes indexes)
    {
        foreach (var member in group.Members)
        {
            if (indexes[member].Dialect is not null)
            {
                return true;
            }
        }

        return false;
    }

    private static async ValueTask AwaitFirstDialectAsync(Group group, Exchange exchange, EntityIndexes indexes)
    {
        var services = exchange.Services;
        var waits = group
            .Members.Select(member => indexes[member].DetectAsync(member, services.Nodes, services.Clock))
            .Select(detecting => services.Clock.WaitAsync(detecting, exchange.TimeLeft / 2).AsTask());
        await foreach (var _ in Task.WhenEach(waits))
        {
            if (IsAnyDialectKnown(group, indexes))
            {
                return;
            }
        }
    }

    /// <summary>
    /// A stored page is served only while its node is as sound as it was. Otherwise it may hold an entity that does not
    /// exist, or a cursor that no node can go on from.
    /// </summary>
    private static Func<bool> SoundnessOf(Member member, EntityIndex index, Group group, bool wasDiverged) =>
        () =>
            index.IsDiverged == wasDiverged
            && !index.IsStalled
            && group.View.HeldBy(member) != MemberStatus.HoldsNothing;

    private bool CastsDoubtOn(Dialect? dialect, Verdict verdict)
    {
        var reply = verdict.Reply!;
        if (!reply.IsError)
        {
            return dialect is not null && !Fits(dialect, reply.Value);
        }

        // A node that refuses the block which the proxy chose for it may keep no history after all.
        var refusesOwnPin = IsRefusedByReth(dialect, verdict) && !dialect!.AnswersAtTip(Call.Method.Name);
        return refusesOwnPin || EntityErrors.SuggestsAnotherDialect(reply);
    }

    /// <summary>Whether arkiv-reth has failed a read of the head, through no fault of the caller's.</summary>
    private bool IsRefusedByReth(Dialect? dialect, Verdict verdict) =>
        dialect is RethDialect && IsForHead && verdict.Kind != VerdictKind.Accepted;

    /// <summary>Whatever its words, the node may have left the head, or not have committed its state yet.</summary>
    private Verdict JudgeRefusal(Verdict verdict)
    {
        IsAtLatest = true;
        return verdict.Reply!.ErrorCode == NodeErrors.ArkivBlockUnavailableCode
            ? Verdict.Stale(verdict.Reply)
            : verdict;
    }

    /// <summary>
    /// An answer from a node's tip counts only if that was the head. If it was not, another node is asked, or the call starts
    /// again once the head has followed.
    /// </summary>
    private async ValueTask<Verdict> ConfirmTipAsync(Member member, Reply reply)
    {
        var head = Chain!.Head;
        if (BlockOf(reply.Value) is { } block)
        {
            return block == head ? await ConfirmAsync(member, reply, head) : NotAtHead();
        }

        // The node held the head before it answered, so if that is still its tip it answered from there.
        var latest = await AskAsync(member, MethodTable.GetBlockByNumber, "[\"latest\",false]");
        if (latest.Fault != Fault.None)
        {
            return Verdict.Failed(latest);
        }

        if (latest.ReplySource == ReplySource.Proxy)
        {
            return latest;
        }

        var tip = AnswerBlock.Of(latest.Success, AnswerShape.Block);
        return tip?.Number == head && !Chain.Branch.Contradicts(tip.Value) ? reply : NotAtHead();
    }

    private Verdict NotAtHead()
    {
        IsAtLatest = true;
        return Verdict.Stale();
    }

    /// <summary>A call that is malformed is left for the node to refuse.</summary>
    private byte[] PinKeyRead(long block)
    {
        if (Call.Params[0].IsAbsent || !Call.Params[1].IsNullOrAbsent)
        {
            return Body;
        }

        var number = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        number.Integer(block);
        return CallBody.With(Call.Method.Opening, Call.Params, 1, number.Written);
    }

    private byte[] PinCount(long block)
    {
        var request = Call.Params[0];
        var leavesBlockOut = request.IsNullOrAbsent || (request.IsObject && request.Argument("block"u8).IsNullOrAbsent);
        if (!leavesBlockOut)
        {
            return Body;
        }

        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw("{\"block\":"u8);
        json.Integer(block);
        foreach (var member in request.Members)
        {
            if (!member.Is("block"u8))
            {
                json.Member(member);
            }
        }

        json.Raw('}');
        return CallBody.With(Call.Method.Opening, Call.Params, 0, json.Written);
    }
}
