using System.Security.Cryptography;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>The subscriptions of one socket.</summary>
internal sealed class Subscriber(Outbox outbox, Feeds feeds, PerClientCaps caps) : IDisposable
{
    private const int MaxRelayedParams = 64 << 10;

    private static readonly Reply NotFound = RpcErrors.Server("subscription not found");

    private readonly Lock _lock = new();
    private readonly Dictionary<string, Subscription> _subscriptions = [];
    private bool _isClosed;

    public bool HasAny => _subscriptions.Count > 0;

    public static string NewId() => Hex.Data(RandomNumberGenerator.GetBytes(16));

    public async ValueTask<Reply> ServeAsync(Call call)
    {
        if (call.Params[0].Text is not { } subject)
        {
            return RpcErrors.InvalidArgument(0, "expected a string") with { HttpStatus = 200 };
        }

        if (call.Method.Name == "eth_unsubscribe")
        {
            Subscription? ended;
            lock (_lock)
            {
                _subscriptions.Remove(subject, out ended);
            }

            ended?.Dispose();
            return ended is null ? NotFound : Reply.True;
        }

        LogMatcher? logs = null;
        if (
            subject == "logs"
            && LogMatcher.Read(call.Params[1].IsNullOrAbsent ? Json.From("{}") : call.Params[1], 1, out logs)
                is { } malformed
        )
        {
            return malformed;
        }

        var (exchange, max) = (call.Exchange, call.Exchange.Services.Server.MaxSubscriptions);
        if (caps.TryTake(exchange.Client.Id, max, logs?.Range.Filter.Bytes.Length ?? 0) is not { } giveBack)
        {
            return Reply.Error(RpcErrors.Overloaded.ErrorCode, $"too many subscriptions: a client may have {max}", 429);
        }

        var subscription = new Subscription(outbox, logs, exchange, giveBack);
        var refusal = await StartAsync(
            subscription,
            call,
            fromChain: subject is "logs" or "newHeads" && call.Groups[0].Consensus?.IsOpNodes != true
        );
        lock (_lock)
        {
            if (refusal is null && !_isClosed)
            {
                _subscriptions[subscription.Id] = subscription;
                return Reply.Result($"\"{subscription.Id}\"");
            }
        }

        subscription.Dispose();
        return refusal ?? RpcErrors.Canceled;
    }

    /// <summary>Call it once an exchange's answer is in the outbox: events may now follow it.</summary>
    public void Answered(Exchange exchange)
    {
        if (Array.Exists(exchange.Calls, call => call.Kind == MethodKind.Subscription))
        {
            lock (_lock)
            {
                foreach (var subscription in _subscriptions.Values)
                {
                    subscription.OpenIfMadeBy(exchange);
                }
            }
        }
    }

    public void Dispose()
    {
        Subscription[] all;
        lock (_lock)
        {
            (all, _isClosed) = ([.. _subscriptions.Values], true);
            _subscriptions.Clear();
        }

        Array.ForEach(all, subscription => subscription.Dispose());
    }

    /// <summary>A socket's own group may run ahead of the consensus that its calls see.</summary>
    private static Group SourceOfBlocks(Call call)
    {
        var route = call.Exchange.Services.Router["eth_blockNumber"];
        var shown = Group.FromFirstLive(route.SocketGroups.Length > 0 ? route.SocketGroups : route.Groups);
        return call.Groups[0].Consensus is null && shown is [{ Consensus.IsOpNodes: false } agreeing, ..]
            ? agreeing
            : call.Groups[0];
    }

    private async ValueTask<Reply?> StartAsync(Subscription subscription, Call call, bool fromChain)
    {
        var feed = feeds[fromChain ? SourceOfBlocks(call) : call.Groups[0]];
        if (!fromChain)
        {
            (subscription.Leave, var refusal) =
                call.Params.Bytes.Length > MaxRelayedParams
                    ? (null, RpcErrors.BodyTooLarge)
                    : await feed.ListenAsync(call.Params, subscription, call.Exchange);
            return refusal;
        }

        if (await feed.ChainAsync(call.Exchange) is not { } chain)
        {
            return RpcErrors.NoBackend;
        }

        var follower = subscription.Logs is null ? feed.Heads : feed.Logs;
        follower.Add(subscription, chain);
        subscription.Leave = () => follower.Remove(subscription);
        return null;
    }
}
