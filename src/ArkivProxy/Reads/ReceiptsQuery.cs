using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary><c>consensus_getReceipts</c>: becomes each backend's own method, and says in its result which that was.</summary>
internal sealed class ReceiptsQuery : Query
{
    private readonly BlockTag _tag;

    private ReceiptsQuery(Call call, Group group, ChainView? chain, BlockTag tag)
        : base(call, group, chain)
    {
        _tag = tag;
        Block = tag.Kind == TagKind.Number && chain is not null ? Need = tag.Number : NoBlock;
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

        var number = tag.Kind == TagKind.Earliest ? null : tag.Resolve(chain);
        return number > chain?.Head
            ? CallPlan.Await(number.Value, Reply.Null)
            : new ReceiptsQuery(call, group, chain, number is null ? tag : BlockTag.Of(number.Value));
    }

    public override async ValueTask<Reply> FetchAsync()
    {
        var needsPlacing = _tag.Kind == TagKind.Hash && Chain is { KnowsHashes: true } && !Chain.IsOrphan(_tag.Hash);
        return needsPlacing && !await TryLocateBlockAsync(_tag.Hash) ? Reply.Null : await base.FetchAsync();
    }

    public override byte[] BodyFor(Member member)
    {
        var target = member.Backend.Config.ReceiptsTarget;
        var json = new JsonBuilder(stackalloc byte[128]);
        _tag.Write(ref json, asObject: false);
        var block = json.ToJson();
        return CallBody.Of(
            CallBody.Opening(target),
            Json.From(
                target != "alchemy_getTransactionReceipts" ? $"[{block}]"
                : _tag.Kind == TagKind.Hash ? $$"""[{"blockHash":"{{_tag.Hash}}","blockNumber":null}]"""
                : $$"""[{"blockHash":null,"blockNumber":{{block}}}]"""
            )
        );
    }

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (reply.IsError)
        {
            return new(JudgeError(reply));
        }

        var opening = Json.From($"{{\"method\":\"{member.Backend.Config.ReceiptsTarget}\",\"result\":");
        var wrapped = new Reply(new((byte[])[.. opening.Span, .. reply.Value.Span, (byte)'}']))
        {
            ReplySource = member,
        };
        return Block == NoBlock ? new(wrapped)
            : reply.IsNull ? new(Lacking(wrapped))
            : _tag.Kind == TagKind.Hash ? new(wrapped)
            : ConfirmAsync(member, wrapped, Block);
    }
}
