using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>A client's send. Where there is consensus, the proxy vouches for its transaction once a node has accepted it.</summary>
internal class TrackedSendQuery(Call call, Group group, ChainView? chain, SentTransactions sends, PollsAfterSends polls)
    : SendQuery(call, group, chain)
{
    protected SentTransactions Sends => sends;

    protected bool IsTracked => Call.Exchange.Services.Router.HasConsensus && Submission.Kind != SendKind.Bundle;

    protected Group ReadingGroup => ReadingGroupOf(Group, Call.Exchange.Services.Router);

    public override async ValueTask<Reply> FetchAsync()
    {
        var reply = await SendAsync();
        if (!IsTracked || reply.ReplySource is not Member member)
        {
            return reply;
        }

        var isAccepted = IsAcceptance(reply);
        if (isAccepted)
        {
            await sends.TrackAsync(Call, Group, member.Backend);
        }

        // Hardhat mines a transaction that reverts, and answers with the revert.
        if (isAccepted || (reply.IsError && NodeErrors.IsRevert(reply)))
        {
            await polls.FollowAsync(ReadingGroup.Consensus, Transaction.Hash, Call.Exchange);
        }

        return reply;
    }

    protected virtual ValueTask<Reply> SendAsync() => base.FetchAsync();

    /// <summary>Whether a node's reply says that it has the transaction.</summary>
    protected virtual bool IsAcceptance(Reply reply)
    {
        if (reply.IsError)
        {
            return NodeErrors.IsAlreadyKnown(reply);
        }

        // A chain may hash a type of its own in its own way, and the record would then be of no use.
        return Transaction.Decoded is not null || !reply.Value.IsString || reply.Value.Hash == Transaction.Hash;
    }
}
