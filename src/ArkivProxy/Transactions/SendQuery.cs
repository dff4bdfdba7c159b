using ArkivProxy.Configuration;
using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.Routing;
using ArkivProxy.Routing.Queries;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>A signed transaction or bundle on its way to a node. The proxy's own retry of it is invisible.</summary>
internal sealed class SendQuery : Query
{
    private readonly Submission _submission;

    public SendQuery(Call call, Group group, ChainView? chain)
        : base(call, group, chain) => (_submission, Need) = (call.Submission!, NoBlock);

    public override bool OutlivesItsCaller => IsMulticall;

    private bool IsMulticall => Group.Config.Strategy == Strategy.Multicall && !Call.Exchange.IsBatch && Call.Method.Name == "eth_sendRawTransaction";

    private Transaction Transaction => _submission.Transactions[0];

    public override async ValueTask<Reply> FetchAsync()
    {
        var runtime = Call.Exchange.Runtime;
        var sent = runtime.HasConsensus && _submission.IsSingle && Transaction.Sender is not null ? runtime.Sent.Expect(Transaction) : null;
        var reply = await (IsMulticall ? MulticallAsync() : base.FetchAsync());
        if (sent is not null && reply.Origin is Member member && (!reply.IsError || NodeErrors.IsAlreadyKnown(reply)))
        {
            runtime.Sent.Accept(sent, member.Backend);
        }

        return reply;
    }

    public override bool MayGoOnAfter(Verdict verdict)
    {
        _submission.MayHaveArrived |= verdict.Reply?.Fault is Fault.Broken or Fault.TimedOut;
        return base.MayGoOnAfter(verdict);
    }

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (reply.IsError && NodeErrors.IsBatchLimit(reply))
        {
            _submission.MayHaveArrived = true;
            return Verdict.Unable(reply);
        }

        var isOurOwn = reply.IsError && _submission is { MayHaveArrived: true, IsSingle: true }
            && (NodeErrors.IsAlreadyKnown(reply) || (NodeErrors.IsNonceTooLow(reply) && await HasTransactionAsync(member)));
        return isOurOwn ? Reply.Result($"\"{Transaction.Hash}\"") with { Origin = member } : reply;
    }

    /// <summary>Tells a nonce that this very transaction has used from one that another has.</summary>
    private async Task<bool> HasTransactionAsync(Member member)
    {
        var (exchange, method) = (Call.Exchange, MethodTable.GetTransactionByHash);
        var body = CallBody.Of(method.Opening, Json.From($"[\"{Transaction.Hash}\"]"));
        foreach (var node in Group.Members.OrderBy(other => other != member))
        {
            // A node that is still indexing cannot tell, but the next may.
            if (await exchange.Runtime.Nodes.SendAsync(new(node, body, method.Label) { For = exchange, Deadline = exchange.Deadline }) is { IsError: false, IsNull: false })
            {
                return true;
            }
        }

        return false;
    }

    private async ValueTask<Reply> MulticallAsync()
    {
        var last = Failover.NobodyCan;
        await foreach (var outcome in Task.WhenEach(Group.Members.Select(SendWithRetriesAsync)))
        {
            var reply = await outcome;
            if (reply.Origin is Member && !(reply.IsError && Group.Config.MulticallErrorCheck))
            {
                return reply;
            }

            last = reply.Fault == Fault.None ? reply : last;
        }

        return last;
    }

    private async Task<Reply> SendWithRetriesAsync(Member member)
    {
        var services = Call.Exchange.Runtime.Services;
        services.Metrics.MulticallRequests.WithLabels(Group.Name, member.Name).Inc();
        var reply = await Failover.SendAsync(this, member);
        for (var retry = 0; retry < member.Backend.Config.MaxRetries && reply.Fault != Fault.None; retry++)
        {
            MayGoOnAfter(Verdict.Failed(reply));
            await services.Clock.SleepAsync(Attempts.PauseBefore(retry));
            reply = await Failover.SendAsync(this, member);
        }

        services.Metrics.MulticallCompletions.WithLabels(Group.Name, member.Name, reply.Origin is Member ? "nil" : reply.Fault == Fault.TimedOut ? "timeout" : "failed").Inc();
        return reply.Origin is Member ? (await JudgeAsync(member, reply)).Reply! : reply;
    }
}
