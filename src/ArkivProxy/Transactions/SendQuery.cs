using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>
/// A signed transaction or bundle on its way to a node. The proxy's own retry of it is invisible: a node that refuses it
/// only because an earlier attempt arrived is taken to have accepted it.
/// </summary>
internal abstract class SendQuery : Query
{
    /// <summary>How long the nodes get to import a block that the sequencer has.</summary>
    private static readonly TimeSpan ImportTime = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan ImportCheckPause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan ImportCheckTimeout = TimeSpan.FromSeconds(1);

    protected SendQuery(Call call, Group group, ChainView? chain)
        : base(call, group, chain)
    {
        Need = NoBlock;
    }

    /// <summary>Which transaction has used a nonce, as far as one node can tell.</summary>
    private enum NonceUser
    {
        Unknown,
        ThisTransaction,
        Another,
    }

    protected Submission Submission => Call.Submission!;

    protected SubmittedTransaction Transaction => Submission.Transactions[0];

    /// <summary>The group whose head tells whether a block includes what was sent to this one.</summary>
    public static Group ReadingGroupOf(Group group, Router router)
    {
        var main = router.MainGroup;
        if (group.Consensus is not null || main.Consensus is null)
        {
            return group;
        }

        return router.StandInFor(main) ?? main;
    }

    /// <summary>A node that lacks the head may refuse the transaction for want of the funds that the head has brought.</summary>
    public override int? Rank(MemberStatus status) => status.Holds < Chain?.Head ? 1 : 0;

    public sealed override bool MayGoOnAfter(Verdict verdict)
    {
        NoteUnaccepted(verdict);
        return base.MayGoOnAfter(verdict);
    }

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply) =>
        IsRefusedAsRepeat(reply) ? JudgeRepeatAsync(member, reply) : base.JudgeAsync(member, reply);

    /// <summary>Most failures may come after the transaction has arrived, a replica's failure to forward it too.</summary>
    protected void NoteUnaccepted(Verdict verdict)
    {
        var wasTurnedAway =
            verdict.Reply is { Fault: Fault.Unreached or Fault.OverBudget or Fault.Throttled, WasResent: false };
        if (!wasTurnedAway)
        {
            Submission.MayHaveArrived = true;
        }
    }

    /// <summary>Whether it is what a node says of a transaction that has reached it before.</summary>
    protected bool IsRefusedAsRepeat(Reply reply) =>
        reply.IsError
        && Submission.Kind != SendKind.Bundle
        && (NodeErrors.IsAlreadyKnown(reply) || NodeErrors.IsNonceTooLow(reply));

    /// <summary>Gives the hash in place of such a refusal, if the proxy's own attempt has caused it.</summary>
    protected async ValueTask<Verdict> JudgeRepeatAsync(Member member, Reply refusal)
    {
        var mayBeOwn = Submission.MayHaveArrived || refusal.WasResent;
        if (mayBeOwn && (NodeErrors.IsAlreadyKnown(refusal) || await UsedItsOwnNonceAsync()))
        {
            return Reply.Result($"\"{Transaction.Hash}\"") with { ReplySource = member };
        }

        return refusal;
    }

    /// <summary>
    /// Tells a nonce that this very transaction has used from one that another has. A replica relays the sequencer's
    /// refusal before it has the block itself, so the nodes are asked until one has got that far.
    /// </summary>
    private async Task<bool> UsedItsOwnNonceAsync()
    {
        var clock = Call.Exchange.Services.Clock;
        var until = Clock.Min(clock.Now + ImportTime, Call.Exchange.Deadline);

        // A sequencer's endpoint may take nothing but sends.
        var readingGroup = ReadingGroupOf(Group, Call.Exchange.Services.Router);
        do
        {
            var members = Group.View.ReachableMembers.UnionBy(readingGroup.View.ReachableMembers, member =>
                member.Backend
            );
            await foreach (var answer in Task.WhenEach(members.Select(AskNonceUserAsync)))
            {
                var user = await answer;
                if (user != NonceUser.Unknown)
                {
                    return user == NonceUser.ThisTransaction;
                }
            }
        } while (clock.Now < until && await clock.SleepAsync(ImportCheckPause));

        return false;
    }

    /// <summary>The count is asked for first, so that a block between the two calls cannot make another seem to have used it.</summary>
    private async Task<NonceUser> AskNonceUserAsync(Member member)
    {
        var isNonceUsed = await IsNonceUsedAtAsync(member);
        var parameters = BlockParams.Only(Transaction.Hash);
        var found = await AskAsync(member, MethodTable.GetTransactionByHash, parameters, ImportCheckTimeout);

        // That it is in a node's pool proves nothing: the node may not have heard of its replacement yet.
        if (found.Success["blockNumber"u8].Quantity is not null)
        {
            return NonceUser.ThisTransaction;
        }

        return isNonceUsed && !found.IsError ? NonceUser.Another : NonceUser.Unknown;
    }

    private async Task<bool> IsNonceUsedAtAsync(Member member)
    {
        await Offload.ToThreadPool();
        if (Transaction.Decoded is not { Sender: { } sender } decoded)
        {
            return false;
        }

        var parameters = $"[\"{sender}\",\"latest\"]";
        var count = await AskAsync(member, MethodTable.GetTransactionCount, parameters, ImportCheckTimeout);
        return count.Success.Quantity is { } next && (ulong)next > decoded.Nonce;
    }
}
