using ArkivProxy.Caching;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>
/// A call as it is put to one group's nodes: its bytes, the block that a node must hold, and how an answer is judged.
/// By itself it needs the head, takes any result and is not stored; subclasses know more.
/// </summary>
internal class Query(Call call, Group group, ChainView? chain, byte[]? body = null)
{
    /// <summary>The <see cref="Need"/> of a query that any node on the head's chain can serve.</summary>
    public const long NoBlock = -1;

    /// <summary>The <see cref="Need"/> of a query about a lost block, which only a node on its branch may have.</summary>
    public const long AnyBranch = MemberStatus.HoldsNothing;

    public Call Call => call;

    public Group Group => group;

    /// <summary>Null in a group without consensus.</summary>
    public ChainView? Chain { get; protected set; } = chain;

    /// <summary>The pinned call. It is also what equal reads have in common.</summary>
    public byte[] Body { get; } = body ?? CallBody.Of(call.Method.Opening, call.Params);

    /// <summary>The block that a node must hold to be asked.</summary>
    public long Need { get; set; } = chain?.Head ?? NoBlock;

    /// <summary>
    /// The client asked for <c>latest</c>, and the proxy chose the block. A node that keeps only its tip may have left
    /// that block already, so a refusal makes the call start again at the new head: see <see cref="LatestReads"/>.
    /// </summary>
    public bool IsAtLatest { get; set; }

    /// <summary>How long the answer holds. Judging it may shorten this.</summary>
    public CacheLifetime CacheLifetime { get; set; }

    /// <summary>The block that the answer belongs to, if that is known.</summary>
    public long Block { get; protected set; } = NoBlock;

    /// <summary>What else must stay true for an answer that holds until the next head.</summary>
    public Func<bool>? CacheCondition { get; protected set; }

    /// <summary>The reply if attempts fail and no node is left.</summary>
    public Reply WhenNobodyCan { get; protected set; } = Failover.NobodyCan;

    public bool IsSigned => call.Exchange.Client.Signature is not null && !call.Id.IsAbsent;

    /// <summary>A reorg has taken away the block that it needs.</summary>
    public bool HasLostItsBlock
    {
        get
        {
            if (Chain is not { } planned || group.Chain is not { } current)
            {
                return false;
            }

            return current.Epoch != planned.Epoch && Need > NoBlock && !current.Keeps(planned.Epoch, Need);
        }
    }

    /// <summary>It stands for <c>latest</c>, which is a later block by now.</summary>
    public bool IsBehindLatest => IsAtLatest && group.Chain?.Head > Chain?.Head;

    /// <summary>Only equal reads of one scope share an answer, in flight or from memory.</summary>
    public virtual object SharingScope => group.CacheScope;

    public virtual bool OutlivesItsCaller => false;

    /// <summary>Whether the answer may turn out to be fixed, and so be in Redis.</summary>
    public virtual bool MayBeFixed => CacheLifetime == CacheLifetime.WhileCanonical && Chain!.IsFinal(Block);

    /// <summary>Whether nodes whose answers were stale are asked again and again until <c>head_wait</c>, not just once.</summary>
    public virtual bool RetriesUntilHeadWait => IsAtLatest;

    /// <summary>Whether the answer may come from a block that is still being built: see <see cref="FlashblockFeed"/>.</summary>
    public virtual bool MayReadFlashblocks => false;

    public virtual ValueTask<Reply> FetchAsync() => Failover.RunAsync(this);

    /// <summary>
    /// Nodes of a lower rank are asked first, and one without a rank is not asked. Rank 1 is a mere preference for
    /// others, which gives way if they are busy or failing; higher ranks are for nodes that are unfit.
    /// </summary>
    public virtual int? Rank(MemberStatus status) => 0;

    /// <summary>What this node would say, where asking it is pointless or harmful.</summary>
    public virtual Reply? RefusalFor(Member member) => null;

    public virtual byte[] BodyFor(Member member) => Body;

    public virtual ValueTask<Verdict> JudgeAsync(Member member, Reply reply) =>
        new(reply.IsError ? JudgeError(reply) : reply);

    /// <summary>Whether another attempt may follow one that ended so.</summary>
    public virtual bool MayGoOnAfter(Verdict verdict) =>
        call.Method.IsSafeToRepeat || verdict.Reply?.Fault is Fault.Unreached or Fault.OverBudget;

    /// <summary>The answer belongs to this block, so a node must hold it.</summary>
    protected void PinTo(long number)
    {
        Need = number;
        Block = number;
    }

    protected Verdict JudgeError(Reply error)
    {
        var method = call.Method;

        // A fleet may enable a namespace on some nodes only, so a method that is known to exist is asked of all.
        if (error.ErrorCode == RpcErrors.MethodNotFoundCode && method.IsRead)
        {
            return Verdict.Unable(error);
        }

        return NodeErrors.Classify(error, method.ErrorSubject) switch
        {
            ErrorKind.UnknownBlock => Lacking(error),
            ErrorKind.Unable => Verdict.Unable(error),
            ErrorKind.CallerError => error,
            _ => Verdict.Unexplained(error),
        };
    }

    /// <summary>A node lacks the block: if that is recent it has just moved, and if it is old it has been pruned.</summary>
    protected Verdict Lacking(Reply reply)
    {
        var isRecent = IsAtLatest || (Chain is { } view && Block >= ShortAnswers.FirstRecentBlock(view));
        if (isRecent)
        {
            // A null would tell the client that a block which it may have been shown does not exist.
            var deniesBlock = reply.IsNull && call.Method.Shape == AnswerShape.Block;
            return Verdict.Stale(deniesBlock ? ShortAnswers.Error : reply);
        }

        // A null would tell the client that there is no such block, so a balancer gets the chance to reach another node.
        return reply.IsNull && group.MayBeOneBalancer ? Verdict.Again(reply) : Verdict.Unable(reply);
    }

    /// <summary>
    /// For an answer that does not name its block by hash: it counts only if the same node then shows the view's hash
    /// at that height, or at the oldest height that the view knows. A finalized block is otherwise taken on trust.
    /// </summary>
    protected ValueTask<Verdict> ConfirmAsync(Member member, Reply reply, long number, bool evenIfFinal = false)
    {
        if (Chain is not { KnowsHashes: true } view || (view.IsFinal(number) && !evenIfFinal))
        {
            return new ValueTask<Verdict>(reply);
        }

        var height = Math.Max(number, view.Branch.Floor);
        var isBelowAllKnownHashes = height > number && group.View.HeldBy(member) < height;
        if (isBelowAllKnownHashes)
        {
            return new ValueTask<Verdict>(reply);
        }

        return ShowsAsync(member, new BlockRef(height, view.HashAt(height)!.Value), reply, Verdict.Stale());
    }

    /// <summary>A revert or a lack of funds is as much an answer from a block as a result is.</summary>
    protected ValueTask<Verdict> ConfirmErrorAsync(Member member, Reply error, long number)
    {
        var verdict = JudgeError(error);
        var dependsOnBlock = verdict.Kind == VerdictKind.Accepted && error.ErrorCode != RpcErrors.InvalidParamsCode;
        return dependsOnBlock ? ConfirmAsync(member, error, number) : new ValueTask<Verdict>(verdict);
    }

    /// <summary>Accepts the reply if the node's own chain has this block.</summary>
    /// <param name="ifOtherBlock">The verdict if it has another block at that height.</param>
    protected async ValueTask<Verdict> ShowsAsync(Member member, BlockRef block, Reply reply, Verdict ifOtherBlock)
    {
        var shown = await AskAsync(member, MethodTable.GetBlockByNumber, BlockParams.Header(block.Number));
        if (shown.Fault != Fault.None)
        {
            return Verdict.Failed(shown);
        }

        // The proxy's own refusal, such as for want of memory, would be the same at any node.
        if (shown.ReplySource == ReplySource.Proxy)
        {
            return shown;
        }

        if (shown.Success["hash"u8].Hash is not { } hash)
        {
            return Verdict.Stale();
        }

        return hash == block.Hash ? reply : ifOtherBlock;
    }

    /// <summary>A question to one node about its own answer.</summary>
    public ValueTask<Reply> AskAsync(Member member, RpcMethod method, string parameters, TimeSpan? timeout = null)
    {
        var request = new NodeRequest(member, CallBody.Of(method.Opening, Json.From(parameters)), method.Label)
        {
            For = call.Exchange,
            Deadline = call.Exchange.Deadline,
            Timeout = timeout,
        };
        return call.Exchange.Services.Nodes.SendAsync(request);
    }

    /// <summary>Ranks a node that is beyond the head last, for an answer that cannot be pinned.</summary>
    protected int RankByLead(MemberStatus status) => status.Report?.Tip.Ref.Number > Chain?.Head ? 1 : 0;

    /// <summary>Asks the group that chose the head first, as this one may lag; then this one, which may keep more.</summary>
    protected async ValueTask<Reply> LookUpAsync(RpcMethod method, string parameters)
    {
        var exchange = call.Exchange;
        var leader = exchange.Services.Router.LeaderOf(group);
        var reply = await Dispatcher.AskAsync(exchange, leader, Chain, method, parameters);
        var wasFound = !reply.IsError && !reply.IsNull;
        if (wasFound || leader == group)
        {
            return reply;
        }

        var own = await Dispatcher.AskAsync(exchange, group, Chain, method, parameters);
        return own.IsError ? reply : own;
    }

    /// <summary>Looks a block up by hash, and needs it from here on if it is on the head's chain.</summary>
    /// <returns>Null, unless the block cannot be shown: then <paramref name="withoutBlock"/>.</returns>
    protected async ValueTask<Reply?> LocateBlockAsync(Hash32 hash, Reply withoutBlock)
    {
        var header = await LookUpAsync(MethodTable.GetBlockByHash, BlockParams.Header(hash));
        if (AnswerBlock.Of(header.Success, AnswerShape.Block) is { } block && AdvanceTo(block))
        {
            PinTo(block.Number);
        }

        // A block that these nodes lack may be at a later group. One that is off the head's chain must not be read there.
        return header.IsNull ? withoutBlock with { IsDeclined = header.IsDeclined } : null;
    }

    /// <summary>Takes up the current view if the block is above its own, and gives whether the view has that block.</summary>
    protected bool AdvanceTo(BlockRef block)
    {
        if (block.Number > Chain!.Head)
        {
            Chain = group.Chain ?? Chain;
        }

        return block.Number <= Chain.Head && !Chain.Branch.Contradicts(block);
    }
}
