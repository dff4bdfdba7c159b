using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>A read at one block of the head's chain. Recent state is asked for by hash, which a node cannot answer from another branch.</summary>
internal sealed class BlockQuery : Query
{
    private static readonly string[] AboutTheBlock =
    [
        "unmarshal",
        "block number",
        "block hash",
        "blockhash",
        "block tag",
        "block param",
    ];

    private readonly bool _byHash;

    /// <summary>The node that is being asked by number, to see whether the hash was what it refused.</summary>
    private Member? _onTrial;

    /// <summary>How each attempt was asked, as what is known of a node may change while it is out. Most queries have only the first.</summary>
    private (Member? Member, NodeTraits NodeTraits, bool ByHash) _first;
    private Dictionary<Member, (Member?, NodeTraits, bool)>? _later;

    private BlockQuery(long number, Call call, Group group, ChainView chain, BlockTag tag)
        : base(call, group, chain, tag.Into(call, asObject: true)) =>
        (Need, Block, CacheLifetime, _byHash) = (
            number,
            number,
            CacheLifetime.WhileCanonical,
            tag.Kind == TagKind.Hash
        );

    public static BlockQuery At(long number, Call call, Group group, ChainView chain) =>
        new(
            number,
            call,
            group,
            chain,
            call.Method.Kind == MethodKind.State && !(number < chain.Finalized) && chain.HashAt(number) is { } hash
                ? new(TagKind.Hash, Hash: hash)
                : BlockTag.Of(number)
        );

    public override byte[] BodyFor(Member member)
    {
        var traits = member.Backend.Traits;
        var byHash =
            _byHash
            && member != _onTrial
            && (!traits.TakesBlockHash.TryGetValue(Call.Method.Label, out var takes) || takes);
        if (_first.Member is null || _first.Member == member)
        {
            _first = (member, traits, byHash);
        }
        else
        {
            (_later ??= [])[member] = (member, traits, byHash);
        }

        return byHash == _byHash ? Body : BlockTag.Of(Block).Into(Call, asObject: false);
    }

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var (method, (_, traits, byHash)) = (Call.Method, _first.Member == member ? _first : _later![member]);
        if (byHash)
        {
            if (reply.IsError)
            {
                _onTrial = MayHaveRefusedTheHash(reply, traits) ? member : null;
                return new(_onTrial is null ? JudgeError(reply) : Verdict.Again(reply));
            }

            if (!traits.TakesBlockHash.ContainsKey(method.Label))
            {
                traits.TakesBlockHash[method.Label] = true;
            }

            return new(reply);
        }

        if (member == _onTrial && (!reply.IsError || reply.ErrorCode == 3))
        {
            traits.TakesBlockHash[method.Label] = false;
        }

        if (reply.IsError)
        {
            return ConfirmErrorAsync(member, reply, Block);
        }

        if (reply.IsNull && AnswerBlock.NullMeansMissing(method.Shape))
        {
            return new(Lacking(reply));
        }

        CacheLifetime = AnswerBlock.MayBeIncomplete(reply, method) ? CacheLifetime.None : CacheLifetime.WhileCanonical;
        return AnswerBlock.Of(reply.Value, method.Shape) switch
        {
            { } named when named.Number != Block || (Chain!.HashAt(Block) ?? named.Hash) != named.Hash => new(
                Verdict.Stale()
            ),
            not null when Chain!.HashAt(Block) is not null => new(reply),
            null when method.Shape == AnswerShape.Block => new(Verdict.Stale()),
            _ => ConfirmAsync(member, reply, Block),
        };
    }

    /// <summary>The caller's own bad arguments get the same code, so a node that has taken a hash before is believed unless it names one.</summary>
    private bool MayHaveRefusedTheHash(Reply error, NodeTraits traits)
    {
        var message = error.ErrorMessage;
        var aboutArguments =
            error.ErrorCode is -32600 or -32700 or RpcErrors.InvalidParamsCode
            || (!NodeErrors.IsRevert(error) && NodeErrors.SaysAny(message, AboutTheBlock));
        return aboutArguments
            && !message.StartsWith("invalid argument 0", StringComparison.Ordinal)
            && NodeErrors.Classify(error, isLogQuery: false) == ErrorKind.CallerError
            && (
                !traits.TakesBlockHash.GetValueOrDefault(Call.Method.Label)
                || NodeErrors.Says(message, "hex number > 64 bits")
            );
    }
}
