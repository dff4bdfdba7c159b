using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads.Logs;

/// <summary>Asks one node after another for some data of one block, on whichever branch that is, until one gives it whole.</summary>
internal sealed class BlockDataQuery<T> : Query
    where T : class
{
    private readonly Func<Json, T?> _read;
    private readonly bool _waits;
    private T? _found;
    private bool _wasAnswered;
    private bool _wasShort;
    private bool _hadFault;

    /// <param name="read">Copies the data out of a result. Gives null if it is not all there.</param>
    /// <param name="waits">Nodes that may be late with a new block are asked again until <c>head_wait</c>.</param>
    public BlockDataQuery(Call call, Group group, BlockRef block, Func<Json, T?> read, bool waits)
        : base(call, group, group.Chain)
    {
        var isLost = Chain is null || Chain.Branch.Contradicts(block) || Chain.IsOrphan(block.Hash);
        _read = read;
        _waits = waits && !isLost && Chain!.Head - block.Number <= ShortAnswers.LateDepth;
        Block = block.Number;
        Need = isLost ? AnyBranch : block.Number;
    }

    public async Task<Fetched<T>> RunAsync()
    {
        var reply = await FetchAsync();
        if (_found is not null)
        {
            return _found;
        }

        if (_wasShort && !_hadFault)
        {
            return new Fetched<T>(Value: null, FetchOutcome.Short, ShortAnswers.Error);
        }

        // The reply lies in a buffer that ends with the exchange.
        var error = reply.IsError ? reply with { Value = reply.Value.Clone(), Buffer = null } : Failover.NobodyCan;
        var isTooLarge = reply == RpcErrors.ResponseTooLarge;
        var wasRefusedByAll = (isTooLarge || (_wasAnswered && !_hadFault)) && !HasLostItsBlock;
        return new Fetched<T>(Value: null, wasRefusedByAll ? FetchOutcome.Refused : FetchOutcome.Failed, error);
    }

    public override int? Rank(MemberStatus status) =>
        Call.Method == MethodTable.GetBlockReceipts && status.Member.Backend.Traits.LacksBlockReceipts ? 1 : 0;

    public override bool MayGoOnAfter(Verdict verdict)
    {
        _hadFault |= verdict.Kind == VerdictKind.Failed;
        return true;
    }

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        _wasAnswered = true;
        if (reply.IsError)
        {
            return JudgeRefusal(member, reply);
        }

        if (reply.IsNull)
        {
            return Missing(Failover.NobodyCan);
        }

        await Offload.ToThreadPool();
        _found = _read(reply.Value);
        if (_found is not null)
        {
            return reply;
        }

        _wasShort = true;
        ShortAnswers.Count(this, member);
        return Missing(ShortAnswers.Error);
    }

    private Verdict JudgeRefusal(Member member, Reply error)
    {
        // A node that turns calls away may have the data all the same.
        _hadFault |= NodeErrors.IsThrottling(error);
        if (Call.Method == MethodTable.GetBlockReceipts && error.ErrorCode == RpcErrors.MethodNotFoundCode)
        {
            member.Backend.Traits.LacksBlockReceipts = true;
        }

        var lacksBlock = NodeErrors.Classify(error, Call.Method.ErrorSubject) == ErrorKind.UnknownBlock;
        return lacksBlock ? Missing(error) : Verdict.Unable(error);
    }

    private Verdict Missing(Reply error) => _waits ? Verdict.Incomplete(error) : Verdict.Unable(error);
}
