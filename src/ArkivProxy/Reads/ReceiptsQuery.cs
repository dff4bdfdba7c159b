using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Reads.Logs;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary><c>consensus_getReceipts</c>: becomes each backend's own method, and says in its result which that was.</summary>
internal sealed class ReceiptsQuery : Query
{
    private const string AlchemyMethod = "alchemy_getTransactionReceipts";

    private readonly BlockTag _tag;

    private ReceiptsQuery(Call call, Group group, ChainView? chain, BlockTag tag)
        : base(call, group, chain)
    {
        _tag = tag;
        if (tag.Kind == TagKind.Number && chain is not null)
        {
            PinTo(tag.Number);
        }
    }

    public static CallPlan Plan(Call call, Group group, ChainView? chain)
    {
        if (call.Params[0].IsNullOrAbsent)
        {
            return RpcErrors.InvalidParams("missing value for required argument 0");
        }

        if (BlockTag.Read(call.Params[0], takesHash: true, out var tag) is { } problem)
        {
            return RpcErrors.InvalidParams($"invalid argument 0: {problem}");
        }

        // On a node that has dropped old history, "earliest" is not block 0.
        if (tag.Kind == TagKind.Earliest || tag.Resolve(chain) is not { } number)
        {
            return new ReceiptsQuery(call, group, chain, tag);
        }

        if (number > chain?.Head)
        {
            return CallPlan.Await(number, Reply.Null);
        }

        return new ReceiptsQuery(call, group, chain, BlockTag.Of(number));
    }

    public override async ValueTask<Reply> FetchAsync()
    {
        var mustLocate = _tag.Kind == TagKind.Hash && Chain is { KnowsHashes: true } && !Chain.IsOrphan(_tag.Hash);
        if (mustLocate && await LocateBlockAsync(_tag.Hash, Reply.Null) is { } withoutBlock)
        {
            return withoutBlock;
        }

        return await base.FetchAsync();
    }

    public override byte[] BodyFor(Member member)
    {
        var method = member.Backend.Config.ReceiptsTarget;
        return CallBody.Of(CallBody.Opening(method), Json.From(ParamsFor(method)));
    }

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (reply.IsError)
        {
            return JudgeError(reply);
        }

        if (reply.IsNull)
        {
            return Block == NoBlock ? Wrap(member, reply) : ShortAnswers.Judge(this, member, Block);
        }

        var receipts = reply.Value.IsObject ? reply.Value["receipts"u8] : reply.Value;
        Hash32? hash = _tag.Kind == TagKind.Hash ? _tag.Hash : null;
        if (await ReceiptCheck.FindShortfallAsync(this, member, receipts, hash) is { } refusal)
        {
            return refusal;
        }

        var wrapped = Wrap(member, reply);
        return Block == NoBlock || hash is not null ? wrapped : await ConfirmAsync(member, wrapped, Block);
    }

    private Reply Wrap(Member member, Reply receipts)
    {
        var opening = Json.From($"{{\"method\":\"{member.Backend.Config.ReceiptsTarget}\",\"result\":");
        var wrapped = new BodyBuffer(Call.Exchange.Buffers, Array.MaxLength, RpcErrors.ResponseTooLarge);
        if (wrapped.Reserve(opening.Span.Length + receipts.Value.Span.Length + 1L) is { } noRoom)
        {
            return noRoom;
        }

        wrapped.Append(opening.Span);
        wrapped.Append(receipts.Value.Span);
        wrapped.Append("}"u8);
        return Call.Exchange.Keep(wrapped, member);
    }

    private string ParamsFor(string method)
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        _tag.Write(ref json, asObject: false);
        var block = json.ToJson();
        if (method != AlchemyMethod)
        {
            return $"[{block}]";
        }

        if (_tag.Kind == TagKind.Hash)
        {
            return $$"""[{"blockHash":"{{_tag.Hash}}","blockNumber":null}]""";
        }

        return $$"""[{"blockHash":null,"blockNumber":{{block}}}]""";
    }
}
