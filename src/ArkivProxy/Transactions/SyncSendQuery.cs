using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>
/// <c>eth_sendRawTransactionSync</c> (EIP-7966), which answers with the receipt. The caller gets it only once its next
/// read will see that block, unless the group passes preconfirmations.
/// </summary>
internal sealed class SyncSendQuery(
    Call call,
    Group group,
    ChainView? chain,
    SentTransactions sends,
    PollsAfterSends polls
) : TrackedSendQuery(call, group, chain, sends, polls)
{
    /// <summary>The transaction is in the pool, but the wait for its receipt ran out.</summary>
    private const int NotYetIncludedCode = 4;

    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(25);
    private static readonly TimeSpan MaxPause = TimeSpan.FromMilliseconds(400);

    public override bool MayReadFlashblocks => true;

    private Clock Clock => Call.Exchange.Services.Clock;

    private bool PassesPreconfirmations => Group.Config.Preconfirmations || ReadingGroup.Config.Preconfirmations;

    public override async ValueTask<Reply> FetchAsync()
    {
        // The node pools it at once and answers much later. Reads in between must not find its nonce free.
        if (IsTracked)
        {
            await Sends.TrackAsync(Call, Group, acceptedBy: null);
        }

        var reply = await base.FetchAsync();
        if (reply.IsError)
        {
            Sends.Withdraw(Transaction.Hash);
            return reply;
        }

        // The hash stands in for a receipt after a retry has found that an earlier attempt arrived.
        if (reply.Value.Hash == Transaction.Hash)
        {
            return await AwaitReceiptAsync(fromNode: null);
        }

        return await MayPassAtOnceAsync(reply) ? reply : await AwaitReceiptAsync(reply);
    }

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply) =>
        reply.ErrorCode == NotYetIncludedCode ? new ValueTask<Verdict>(reply) : base.JudgeAsync(member, reply);

    protected override bool IsAcceptance(Reply reply) =>
        reply.ErrorCode == NotYetIncludedCode || base.IsAcceptance(reply);

    private async ValueTask<bool> MayPassAtOnceAsync(Reply receipt)
    {
        if (ReadingGroup.Consensus is null || Inclusion.Of(receipt) is not { } inclusion)
        {
            return true;
        }

        return PassesPreconfirmations
            && receipt.ReplySource is Member member
            && !await inclusion.IsSealedAsync(this, member);
    }

    /// <summary>Waits until the head includes the transaction, and gives its receipt in that block.</summary>
    private async ValueTask<Reply> AwaitReceiptAsync(Reply? fromNode)
    {
        var until = WaitEnds();
        var inclusion = fromNode is null ? null : Inclusion.Of(fromNode);
        var wanted = inclusion?.Number ?? 0;
        while (await ReachesAsync(wanted, until))
        {
            var chain = ReadingGroup.Chain;
            if (chain is not null && inclusion?.IsOn(chain) == true)
            {
                return fromNode!;
            }

            var receipt = await AskReceiptAsync(chain);
            if (receipt.Success.IsObject)
            {
                return receipt;
            }

            if (chain is not null && !receipt.IsError)
            {
                wanted = chain.Head + 1;
            }
            else if (!await PauseAsync(until))
            {
                break;
            }
        }

        return PassesPreconfirmations && fromNode is not null ? fromNode : NotYetIncluded();
    }

    /// <summary>The caller may name a timeout in milliseconds. The head still gets its usual time to catch up.</summary>
    private TimeSpan WaitEnds()
    {
        var exchange = Call.Exchange;
        var allowed = exchange.Deadline - exchange.Start;
        if (Call.Params[1].Natural is not ({ } milliseconds and > 0) || milliseconds >= allowed.TotalMilliseconds)
        {
            return exchange.Deadline;
        }

        var asked = exchange.Start + TimeSpan.FromMilliseconds(milliseconds);
        return Clock.Min(Clock.Max(asked, Clock.Now + ReadingGroup.Config.HeadWait), exchange.Deadline);
    }

    /// <summary>
    /// Waits for the head to reach a block; without consensus there is nothing to wait for. The block may be seconds
    /// from being sealed, so polls are asked for less and less often.
    /// </summary>
    private async ValueTask<bool> ReachesAsync(long number, TimeSpan until)
    {
        var pause = FirstPause;
        while (ReadingGroup.Consensus?.Leader is { } leader && !HasReached(leader.View))
        {
            if (!MayWait(until))
            {
                return false;
            }

            leader.RequestPoll();
            await leader.WaitAsync(HasReached, Clock.Min(Clock.Now + pause, until), requestPolls: false);
            pause = Clock.Min(2 * pause, MaxPause);
        }

        return true;

        bool HasReached(GroupView view) => view.Chain?.Head >= number;
    }

    /// <summary>Gives whether there is time left afterwards.</summary>
    private async ValueTask<bool> PauseAsync(TimeSpan until)
    {
        await Clock.SleepAsync(Clock.Min(MaxPause, until - Clock.Now));
        return MayWait(until);
    }

    private bool MayWait(TimeSpan until) => Clock.Now < until && !Call.Exchange.IsAbandoned;

    private ValueTask<Reply> AskReceiptAsync(ChainView? chain) =>
        Dispatcher.AskAsync(
            Call.Exchange,
            ReadingGroup,
            chain,
            MethodTable.GetTransactionReceipt,
            $"[\"{Transaction.Hash}\"]"
        );

    private Reply NotYetIncluded()
    {
        var error = JsonBodies.Build(Call.Exchange, json =>
        {
            json.WriteStartObject();
            json.WriteNumber("code", NotYetIncludedCode);
            json.WriteString("message", "the transaction was added to the pool, but no block included it in time");
            json.WriteString("data", Transaction.Hash.ToString());
            json.WriteEndObject();
        });
        return error with { IsError = true };
    }
}
