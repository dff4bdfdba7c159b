using ArkivProxy.Caching;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>
/// A call as it is put to one group's nodes: its bytes, the block that a node must hold, and how an answer is judged.
/// By itself it needs the head, takes any answer and is not stored; subclasses know more.
/// </summary>
internal class Query(Call call, Group group, ChainView? chain, byte[]? body = null)
{
    /// <summary>The <see cref="Need"/> of a query that any node on the head's chain can serve.</summary>
    public const long NoBlock = -1;

    /// <summary>The <see cref="Need"/> of a query about a lost block, which a node that stayed on its branch may be the last to have.</summary>
    public const long AnyBranch = MemberStatus.HoldsNothing;

    public Call Call => call;

    public Group Group => group;

    /// <summary>Null in a group without consensus.</summary>
    public ChainView? Chain { get; protected set; } = chain;

    /// <summary>The pinned call. It is also what equal reads have in common.</summary>
    public byte[] Body { get; } = body ?? CallBody.Of(call.Method.Opening, call.Params);

    public long Need { get; set; } = chain?.Head ?? NoBlock;

    /// <summary>How long the answer holds. Judging it may shorten this.</summary>
    public CacheLifetime CacheLifetime { get; set; }

    /// <summary>The block that the answer belongs to, if that is known.</summary>
    public long Block { get; protected set; } = NoBlock;

    /// <summary>What else must stay true for an answer that holds until the next head.</summary>
    public Func<bool>? CacheCondition { get; protected set; }

    public bool IsSigned => call.Exchange.Client.Signature is not null && !call.Id.IsAbsent;

    public bool HasLostItsBlock =>
        Chain is { } own
        && group.Chain is { } now
        && now.Epoch != own.Epoch
        && Need > NoBlock
        && !now.Keeps(own.Epoch, Need);

    public virtual bool OutlivesItsCaller => false;

    /// <summary>Whether the answer may turn out to be fixed, and so be in Redis.</summary>
    public virtual bool MayBeFixed => CacheLifetime == CacheLifetime.WhileCanonical && Chain!.IsFinal(Block);

    /// <summary>The reply if attempts fail and no node is left.</summary>
    public Reply WhenNobodyCan { get; protected set; } = Failover.NobodyCan;

    public virtual ValueTask<Reply> FetchAsync() => Failover.RunAsync(this);

    /// <summary>Nodes of a lower rank are asked first; one without a rank is not asked.</summary>
    public virtual int? Rank(MemberStatus status) => 0;

    /// <summary>What this node would say, where asking it is pointless or harmful.</summary>
    public virtual Reply? RefusalFor(Member member) => null;

    public virtual byte[] BodyFor(Member member) => Body;

    public virtual ValueTask<Verdict> JudgeAsync(Member member, Reply reply) =>
        new(reply.IsError ? JudgeError(reply) : reply);

    public virtual bool MayGoOnAfter(Verdict verdict) =>
        call.Method.IsSafeToRepeat || verdict.Reply?.Fault == Fault.Unreached;

    protected Verdict JudgeError(Reply error) =>
        NodeErrors.Classify(error, call.Method.Kind == MethodKind.Logs) switch
        {
            ErrorKind.UnknownBlock => Lacking(error),
            ErrorKind.Unable => Verdict.Unable(error),

            // A fleet may enable a namespace on some nodes only. A made-up name is not passed around.
            _ when error.ErrorCode == RpcErrors.MethodNotFoundCode && call.Method.IsRead => Verdict.Unable(error),
            _ => error,
        };

    /// <summary>A node lacks the block: if that is recent it has just moved, and if it is old it has been pruned.</summary>
    protected Verdict Lacking(Reply reply) =>
        Block >= Chain?.Branch.Floor ? Verdict.Stale(reply) : Verdict.Unable(reply);

    /// <summary>
    /// For an answer that does not name its block by hash: it counts only if the same node then shows the view's hash at
    /// that height, or at the oldest height that the view knows. A finalized block is otherwise taken on trust.
    /// </summary>
    protected ValueTask<Verdict> ConfirmAsync(Member member, Reply reply, long number, bool evenIfFinal = false)
    {
        if (Chain is not { KnowsHashes: true } view || (view.IsFinal(number) && !evenIfFinal))
        {
            return new(reply);
        }

        var witness = Math.Max(number, view.Branch.Floor);
        return witness > number && group.View.HeldBy(member) < witness
            ? new(reply)
            : ShowsAsync(member, new(witness, view.HashAt(witness)!.Value), reply, Verdict.Stale());
    }

    /// <summary>A revert or a lack of funds is as much an answer from a block as a result is.</summary>
    protected ValueTask<Verdict> ConfirmErrorAsync(Member member, Reply error, long number) =>
        JudgeError(error) is var verdict
        && verdict.Kind == VerdictKind.Accepted
        && error.ErrorCode != RpcErrors.InvalidParamsCode
            ? ConfirmAsync(member, error, number)
            : new(verdict);

    /// <summary>Accepts the reply if the node's own chain has this block.</summary>
    protected async ValueTask<Verdict> ShowsAsync(Member member, BlockRef block, Reply reply, Verdict otherwise)
    {
        var shown = await AskAsync(member, MethodTable.GetBlockByNumber, $"[\"{Hex.Quantity(block.Number)}\",false]");
        return shown.Fault != Fault.None ? Verdict.Failed(shown)
            : shown.ReplySource == ReplySource.Proxy ? shown
            : shown.Success["hash"u8].Hash == block.Hash ? reply
            : otherwise;
    }

    /// <summary>A question to one node about its own answer.</summary>
    protected ValueTask<Reply> AskAsync(
        Member member,
        RpcMethod method,
        string parameters,
        TimeSpan? patience = null
    ) =>
        call.Exchange.Services.Nodes.SendAsync(
            new(member, CallBody.Of(method.Opening, Json.From(parameters)), method.Label)
            {
                For = call.Exchange,
                Deadline = call.Exchange.Deadline,
                Timeout = patience,
            }
        );

    /// <summary>Ranks a node that is beyond the head last, for an answer that cannot be pinned.</summary>
    protected int RankByLead(MemberStatus status) => status.Report?.Tip.Ref.Number > Chain?.Head ? 1 : 0;

    /// <summary>Asks a group that is sure to hold the head first, as this one may lag; then this one, which may keep more history.</summary>
    protected async ValueTask<Reply> LookUpAsync(RpcMethod method, string parameters)
    {
        var exchange = call.Exchange;
        var leader = exchange.Services.Router.LeaderOf(group);
        var reply = await Dispatcher.AskAsync(exchange, leader, Chain, method, parameters);
        return
            leader != group
            && (reply.IsError || reply.IsNull)
            && await Dispatcher.AskAsync(exchange, group, Chain, method, parameters) is { IsError: false } own
            ? own
            : reply;
    }

    /// <summary>Looks up a block by hash, and needs it from here on if it is on the head's chain. False if there is no such block.</summary>
    protected async ValueTask<bool> TryLocateBlockAsync(Hash32 hash)
    {
        var header = await LookUpAsync(MethodTable.GetBlockByHash, $"[\"{hash}\",false]");
        if (AnswerBlock.Of(header.Success, AnswerShape.Block) is { } block && AdvanceTo(block))
        {
            Need = Block = block.Number;
        }

        return !header.IsNull;
    }

    /// <summary>Takes up the current view, after an answer or a wait has moved the head.</summary>
    protected bool AdvanceTo(BlockRef block)
    {
        Chain = block.Number > Chain!.Head ? group.Chain ?? Chain : Chain;
        return block.Number <= Chain.Head && !Chain.Branch.Contradicts(block);
    }
}
