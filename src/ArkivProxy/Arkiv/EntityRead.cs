using ArkivProxy.Caching;
using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.Routing;
using ArkivProxy.Routing.Queries;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>A read of the entity index: it goes only to nodes whose index is sound, and holds until the next head.</summary>
internal class EntityRead : Query
{
    /// <summary>The dialect of the last attempt.</summary>
    private Dialect? _spoken;

    public EntityRead(Call call, Group group, ChainView? chain)
        : base(call, group, chain) => Lifetime = Lifetime.UntilNextHead;

    /// <summary>The block that one of reth's reads names.</summary>
    public static long? BlockOf(Call call) => call.Method.Name switch
    {
        "arkiv_getEntity" or "arkiv_debugEntityExists" => call.Params[1].Natural,
        "arkiv_getEntityCount" => call.Params[0].Argument("block"u8).Natural,
        _ => null,
    };

    /// <summary>Just after start-up, waits for the first node to say which dialect it speaks.</summary>
    public static async ValueTask KnowDialectAsync(Group group, Exchange exchange)
    {
        if (Array.Exists(group.Members, member => member.Backend.Index.Dialect is not null))
        {
            return;
        }

        var clock = exchange.Runtime.Services.Clock;
        await foreach (var _ in Task.WhenEach(group.Members.Select(member => clock.WaitAsync(member.Backend.Index.DetectAsync(member, exchange.Runtime.Nodes, clock), exchange.TimeLeft / 2).AsTask())))
        {
            if (Array.Exists(group.Members, member => member.Backend.Index.Dialect is not null))
            {
                return;
            }
        }
    }

    public override async ValueTask<Reply> FetchAsync()
    {
        await KnowDialectAsync(Group, Call.Exchange);
        return await base.FetchAsync();
    }

    public override int? Rank(Standing standing) => standing.Member.Backend.Index switch
    {
        { IsStalled: true } => null,
        { Dialect: { } dialect } index when dialect.Serves(Call.Method.Name) => index.IsDiverged ? 2 : 0,
        _ => 4,
    };

    public sealed override byte[] BodyFor(Member member) => (_spoken = member.Backend.Index.Dialect) is { } dialect ? BodyIn(dialect) : Body;

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var (runtime, index) = (Call.Exchange.Runtime, member.Backend.Index);
        var fitsDialect = reply.IsError ? !EntityErrors.SuggestsAnotherDialect(reply) : _spoken is null || Fits(_spoken, reply.Value);
        if (!fitsDialect)
        {
            await runtime.Services.Clock.WaitAsync(index.DetectAsync(member, runtime.Nodes, runtime.Services.Clock, isInDoubt: true), Call.Exchange.TimeLeft);
        }

        if (index.Dialect != _spoken || reply.IsError)
        {
            return index.Dialect != _spoken ? Verdict.Again(reply) : EntityErrors.IsThisNodes(reply) ? Verdict.Unable(reply) : reply;
        }

        CacheCondition = SoundnessOf(member, Group, index.IsDiverged);
        return Chain is null ? reply : await ConfirmAsync(member, reply, Need);
    }

    protected virtual bool Fits(Dialect dialect, Json result) => true;

    protected virtual byte[] BodyIn(Dialect dialect)
    {
        if (dialect.Paging != Paging.RethSnapshot || Chain is null || BlockOf(Call) is not null)
        {
            return Body;
        }

        var request = Call.Params[0];
        return Call.Method.Name switch
        {
            "arkiv_getEntity" or "arkiv_debugEntityExists" when !request.IsAbsent && Call.Params[1].IsNullOrAbsent =>
                CallBody.With(Call.Method.Opening, Call.Params, 1, Json.From($"{Chain.Head}").Span),
            "arkiv_getEntityCount" when request.IsNullOrAbsent || (request.IsObject && request.Argument("block"u8).IsAbsent) =>
                CallBody.With(Call.Method.Opening, Call.Params, 0, WithBlock(request, Chain.Head).Span),
            _ => Body,
        };
    }

    /// <summary>A page must not outlive its node's standing: it may hold a ghost, or a cursor that leads nowhere.</summary>
    private static Func<bool> SoundnessOf(Member member, Group group, bool wasDiverged) => () =>
        member.Backend.Index.IsDiverged == wasDiverged && !member.Backend.Index.IsStalled && group.View.HeldBy(member) != Standing.HoldsNothing;

    private static Json WithBlock(Json request, long block)
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw("{\"block\":"u8);
        json.Integer(block);
        foreach (var member in request.Members)
        {
            json.Member(member);
        }

        json.Raw('}');
        return json.ToJson();
    }
}
