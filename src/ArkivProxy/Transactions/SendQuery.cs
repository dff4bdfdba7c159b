using ArkivProxy.Calls;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>A signed transaction or bundle on its way to a node. The proxy's own retry of it is invisible.</summary>
internal sealed class SendQuery : Query
{
    /// <summary>EIP-7966: the transaction is in the pool, but the wait for its receipt ran out.</summary>
    private const int NotYetIncludedCode = 4;

    private static readonly TimeSpan ImportTime = TimeSpan.FromSeconds(3);

    private readonly Submission _submission;
    private readonly SentTransactions _sends;

    public SendQuery(Call call, Group group, ChainView? chain, SentTransactions sends)
        : base(call, group, chain) => (_submission, _sends, Need) = (call.Submission!, sends, NoBlock);

    public override bool OutlivesItsCaller => IsMulticall;

    private bool IsMulticall =>
        Group.Config.Strategy == Strategy.Multicall
        && !Call.Exchange.IsBatch
        && Call.Method.Name == "eth_sendRawTransaction";

    private Transaction Transaction => _submission.Transactions[0];

    public override async ValueTask<Reply> FetchAsync()
    {
        var router = Call.Exchange.Services.Router;
        var reply = await (IsMulticall ? MulticallAsync() : base.FetchAsync());
        var isAccepted =
            !reply.IsError
            || NodeErrors.IsAlreadyKnown(reply)
            || (_submission.IsSync && reply.ErrorCode == NotYetIncludedCode);
        if (
            router.HasConsensus
            && _submission.IsTracked
            && reply.ReplySource is Member member
            && isAccepted
            && Transaction.Sender is not null
        )
        {
            _sends.Accept(Transaction, member.Backend, Group.Chain ?? router.MainGroup.Chain);
        }

        // The caller's next read must see the block of its receipt.
        if (
            _submission.IsSync
            && AnswerBlock.Of(reply.Success, AnswerShape.Placed) is { } block
            && (Group.Consensus ?? router.MainGroup.Consensus) is { } tracker
        )
        {
            await tracker.Leader.WaitAsync(
                view => view.Chain?.Head >= block.Number,
                Call.Exchange.Deadline,
                requestPolls: true
            );
        }

        return reply;
    }

    public override bool MayGoOnAfter(Verdict verdict)
    {
        _submission.MayHaveArrived |= verdict.Reply?.Fault is Fault.Broken or Fault.TimedOut or Fault.BatchFailed;
        return base.MayGoOnAfter(verdict);
    }

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (reply.IsError && NodeErrors.IsBatchLimit(reply))
        {
            _submission.MayHaveArrived = true;
            return Verdict.Unable(reply);
        }

        var isOurOwn =
            reply.IsError
            && _submission is { MayHaveArrived: true, IsSingle: true }
            && (NodeErrors.IsAlreadyKnown(reply) || (NodeErrors.IsNonceTooLow(reply) && await UsedItsOwnNonceAsync()));
        return isOurOwn
            ? Reply.Result($"\"{Transaction.Hash}\"") with
            {
                ReplySource = member,
            }
            : await base.JudgeAsync(member, reply);
    }

    /// <summary>
    /// Tells a nonce that this very transaction has used from one that another has. A replica relays the sequencer's
    /// refusal before it has the block itself, so the nodes are asked until one has got that far.
    /// </summary>
    private async Task<bool> UsedItsOwnNonceAsync()
    {
        var clock = Call.Exchange.Services.Clock;
        var until = Clock.Min(clock.Now + ImportTime, Call.Exchange.Deadline);
        do
        {
            await foreach (var answer in Task.WhenEach(Group.Members.Select(UsedItsOwnNonceAtAsync)))
            {
                if (await answer is { } isOurs)
                {
                    return isOurs;
                }
            }
        } while (clock.Now < until && await clock.SleepAsync(ImportTime / 30));
        return false;
    }

    private async Task<bool?> UsedItsOwnNonceAtAsync(Member member)
    {
        await Offload.ToThreadPool();
        var count = await AskAsync(
            member,
            MethodTable.GetTransactionCount,
            $"[\"{Transaction.Sender}\",\"latest\"]",
            ImportTime / 3
        );
        var found = await AskAsync(
            member,
            MethodTable.GetTransactionByHash,
            $"[\"{Transaction.Hash}\"]",
            ImportTime / 3
        );
        return found.Success.IsObject ? true
            : found.IsNull && (ulong?)count.Success.Quantity > Transaction.Nonce ? false
            : null;
    }

    private async ValueTask<Reply> MulticallAsync()
    {
        var last = Failover.NobodyCan;
        await foreach (var outcome in Task.WhenEach(Group.Members.Select(SendWithRetriesAsync)))
        {
            var reply = await outcome;
            if (reply.ReplySource is Member && !(reply.IsError && Group.Config.MulticallErrorCheck))
            {
                return reply;
            }

            last = reply.Fault == Fault.None ? reply : last;
        }

        return last;
    }

    private async Task<Reply> SendWithRetriesAsync(Member member)
    {
        var services = Call.Exchange.Services;
        services.Metrics.MulticallRequests.WithLabels(Group.Name, member.Name).Inc();
        var reply = await Failover.SendAsync(this, member);
        for (var retry = 0; retry < member.Backend.Config.MaxRetries && reply.Fault != Fault.None; retry++)
        {
            MayGoOnAfter(Verdict.Failed(reply));
            await services.Clock.SleepAsync(Attempts.PauseBefore(retry));
            reply = await Failover.SendAsync(this, member);
        }

        services
            .Metrics.MulticallCompletions.WithLabels(
                Group.Name,
                member.Name,
                reply.ReplySource is Member ? "nil"
                    : reply.Fault == Fault.TimedOut ? "timeout"
                    : "failed"
            )
            .Inc();
        return reply.ReplySource is Member ? (await JudgeAsync(member, reply)).Reply! : reply;
    }
}
