using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>
/// A send to every backend at once, whatever its health. The first acceptance is the answer, or the first error that is
/// the caller's unless <c>multicall_rpc_error_check</c> is set. The other attempts run on after the client has left.
/// </summary>
internal sealed class MulticallQuery(
    Call call,
    Group group,
    ChainView? chain,
    SentTransactions sends,
    PollsAfterSends polls
) : TrackedSendQuery(WithOwnId(call), group, chain, sends, polls)
{
    /// <summary>How long "already known" waits for the other nodes to show whether one of them has just taken it.</summary>
    private static readonly TimeSpan RepeatGrace = TimeSpan.FromMilliseconds(500);

    public override bool OutlivesItsCaller => true;

    protected override async ValueTask<Reply> SendAsync()
    {
        var attempts = Group.View.ReachableMembers.Select(SendWithRetriesAsync).ToArray();
        var last = Failover.NobodyCan;
        await foreach (var attempt in Task.WhenEach(attempts))
        {
            var verdict = await attempt;
            var reply = verdict.Reply!;
            if (reply.Fault != Fault.None)
            {
                continue;
            }

            if (reply.ReplySource is Member member && IsRefusedAsRepeat(reply))
            {
                await FindOutIfOthersTookItAsync(attempts);
                verdict = await JudgeRepeatAsync(member, reply);
            }

            // An error that may be the nodes' own leaves the mapping's next group its turn.
            last = verdict.Kind == VerdictKind.Accepted ? verdict.Reply! : verdict.Reply! with { IsDeclined = true };
            if (Wins(verdict))
            {
                break;
            }
        }

        return last;
    }

    /// <summary>The id is a slice of the request's buffer, which may be reused while attempts are still being made.</summary>
    private static Call WithOwnId(Call call) =>
        new(call.Exchange, call.Method, call.Params)
        {
            Id = call.Id.Clone(),
            Groups = call.Groups,
            Timeout = call.Timeout,
            Submission = call.Submission,
            Span = call.Span,
        };

    private static string OutcomeLabel(Reply reply) =>
        reply switch
        {
            { ReplySource: Member } => "nil",
            { Fault: Fault.TimedOut } => "timeout",
            _ => "failed",
        };

    private async Task FindOutIfOthersTookItAsync(Task<Verdict>[] attempts)
    {
        if (Submission.MayHaveArrived)
        {
            return;
        }

        // An attempt that is still out may be the one that delivered it.
        var haveAllEnded = await Call.Exchange.Services.Clock.WaitAsync(Task.WhenAll(attempts), RepeatGrace);
        if (!haveAllEnded)
        {
            Submission.MayHaveArrived = true;
        }
    }

    private bool Wins(Verdict verdict) =>
        verdict is { Kind: VerdictKind.Accepted, Reply: { ReplySource: Member } reply }
        && !(reply.IsError && Group.Config.MulticallErrorCheck);

    private async Task<Verdict> SendWithRetriesAsync(Member member)
    {
        var services = Call.Exchange.Services;
        services.Metrics.MulticallRequests.WithLabels(Group.Name, member.Name).Inc();
        var verdict = await SendOnceAsync(member);
        for (var retry = 0; retry < member.Backend.Config.MaxRetries && verdict.Kind == VerdictKind.Failed; retry++)
        {
            await services.Clock.SleepAsync(Attempts.PauseBefore(retry));
            verdict = await SendOnceAsync(member);
        }

        services.Metrics.MulticallCompletions.WithLabels(Group.Name, member.Name, OutcomeLabel(verdict.Reply!)).Inc();
        return verdict;
    }

    private async Task<Verdict> SendOnceAsync(Member member)
    {
        var reply = await Failover.SendAsync(this, member);
        var verdict = Judge(reply);
        if (verdict.Kind != VerdictKind.Accepted)
        {
            NoteUnaccepted(verdict);
        }
        else if (!reply.IsError)
        {
            Submission.MayHaveArrived = true;
        }

        return verdict;
    }

    private Verdict Judge(Reply reply)
    {
        if (reply.Fault != Fault.None)
        {
            return Verdict.Failed(reply);
        }

        var isNodesError = reply.IsError && reply.ReplySource is Member && !IsRefusedAsRepeat(reply);
        return isNodesError ? JudgeError(reply) : reply;
    }
}
