using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>A read of the entity index: it goes only to nodes whose index is sound, and holds until the next head.</summary>
internal class EntityRead : Query
{
    /// <summary>The dialect of the last attempt.</summary>
    private Dialect? _spoken;

    public EntityRead(Call call, Group group, ChainView? chain, EntityIndexes indexes)
        : base(call, group, chain) => (Indexes, CacheLifetime) = (indexes, CacheLifetime.UntilNextHead);

    protected EntityIndexes Indexes { get; }

    /// <summary>The block that one of reth's reads names.</summary>
    public static long? BlockOf(Call call) =>
        call.Method.Name switch
        {
            "arkiv_getEntity" or "arkiv_debugEntityExists" => call.Params[1].Natural,
            "arkiv_getEntityCount" => call.Params[0].Argument("block"u8).Natural,
            _ => null,
        };

    /// <summary>Just after start-up, waits for the first node to say which dialect it speaks.</summary>
    public static async ValueTask KnowDialectAsync(Group group, Exchange exchange, EntityIndexes indexes)
    {
        if (Array.Exists(group.Members, member => indexes[member].Dialect is not null))
        {
            return;
        }

        var clock = exchange.Services.Clock;
        await foreach (
            var _ in Task.WhenEach(
                group.Members.Select(member =>
                    clock
                        .WaitAsync(
                            indexes[member].DetectAsync(member, exchange.Services.Nodes, clock),
                            exchange.TimeLeft / 2
                        )
                        .AsTask()
                )
            )
        )
        {
            if (Array.Exists(group.Members, member => indexes[member].Dialect is not null))
            {
                return;
            }
        }
    }

    public override async ValueTask<Reply> FetchAsync()
    {
        await KnowDialectAsync(Group, Call.Exchange, Indexes);
        return await base.FetchAsync();
    }

    public override int? Rank(MemberStatus status) =>
        Indexes[status.Member] switch
        {
            { IsStalled: true } => null,
            { Dialect: { } dialect } index when dialect.Serves(Call.Method.Name) => index.IsDiverged ? 2 : 0,
            _ => 4,
        };

    public sealed override byte[] BodyFor(Member member) =>
        (_spoken = Indexes[member].Dialect) is { } dialect ? BodyIn(dialect) : Body;

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var (services, index) = (Call.Exchange.Services, Indexes[member]);
        var fitsDialect = reply.IsError
            ? !EntityErrors.SuggestsAnotherDialect(reply)
            : _spoken is null || Fits(_spoken, reply.Value);
        if (!fitsDialect)
        {
            await services.Clock.WaitAsync(
                index.DetectAsync(member, services.Nodes, services.Clock, isInDoubt: true),
                Call.Exchange.TimeLeft
            );
        }

        if (index.Dialect != _spoken || reply.IsError)
        {
            return index.Dialect != _spoken ? Verdict.Again(reply)
                : EntityErrors.IsThisNodes(reply) ? Verdict.Unable(reply)
                : reply;
        }

        CacheCondition = SoundnessOf(member, index, Group, index.IsDiverged);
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
            "arkiv_getEntityCount"
                when request.IsNullOrAbsent || (request.IsObject && request.Argument("block"u8).IsAbsent) =>
                CallBody.With(Call.Method.Opening, Call.Params, 0, WithBlock(request, Chain.Head).Span),
            _ => Body,
        };
    }

    /// <summary>A page must not outlive its node's standing: it may hold a ghost, or a cursor that leads nowhere.</summary>
    private static Func<bool> SoundnessOf(Member member, EntityIndex index, Group group, bool wasDiverged) =>
        () =>
            index.IsDiverged == wasDiverged
            && !index.IsStalled
            && group.View.HeldBy(member) != MemberStatus.HoldsNothing;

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
