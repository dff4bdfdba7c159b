using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet.Polling;

/// <summary>Reads the replies of a poll. One that fails the poll throws a <see cref="PollException"/>.</summary>
internal static class PollReplies
{
    /// <summary>Stands for the reply to a call that the config says to skip.</summary>
    public static readonly Task<Reply> Skipped = Task.FromResult(Reply.Null);

    /// <summary>A rate limit says nothing of the node's health, nor of whether it has the method.</summary>
    public static bool IsThrottled(Reply reply) =>
        reply.Fault == Fault.Throttled
        || (reply is { IsError: true, Fault: Fault.None } && NodeErrors.AsksForPause(reply.HttpStatus, reply));

    /// <summary>The result of a call that a node need not support.</summary>
    public static Json Optional(Reply reply) =>
        NodeErrors.IsMethodRefusedByGateway(reply) || IsThrottled(reply) ? default : Required(reply);

    /// <summary>The result; absent if the node answered with an error.</summary>
    public static Json Required(Reply reply)
    {
        ThrowIfThrottled(reply);
        if (reply.Fault != Fault.None)
        {
            throw new PollException(reply.ErrorMessage, reply.Fault);
        }

        return reply.Success;
    }

    public static void ThrowIfThrottled(Reply reply)
    {
        if (IsThrottled(reply))
        {
            throw new PollException("it is over its rate limit or quota", Fault.Throttled);
        }
    }
}
