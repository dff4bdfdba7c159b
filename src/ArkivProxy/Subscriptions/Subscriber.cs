using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Reads.Logs;

namespace ArkivProxy.Subscriptions;

/// <summary>The subscriptions of one socket.</summary>
internal sealed class Subscriber(Outbox outbox, Feeds feeds, PerClientCaps caps) : IDisposable
{
    private const string LogsKind = "logs";
    private const string HeadsKind = "newHeads";
    private const int MaxRelayedParamsBytes = 64 << 10;

    private static readonly Reply NotFound = RpcErrors.Server("subscription not found");
    private static readonly Json AllLogs = Json.From("{}");

    private readonly Lock _lock = new();
    private readonly Dictionary<string, Subscription> _subscriptions = [];
    private bool _isClosed;

    public bool HasAny => _subscriptions.Count > 0;

    /// <summary>Serves <c>eth_subscribe</c> and <c>eth_unsubscribe</c>.</summary>
    public async ValueTask<Reply> ServeAsync(Call call)
    {
        if (call.Params[0].Text is not { } kindOrId)
        {
            return RpcErrors.InvalidArgument(0, "expected a string");
        }

        if (call.Method.Name == "eth_unsubscribe")
        {
            return Unsubscribe(kindOrId);
        }

        return await SubscribeAsync(call, kindOrId);
    }

    /// <summary>Call it once an exchange's answer is in the outbox: events may now follow it.</summary>
    public void Answered(Exchange exchange)
    {
        if (!Array.Exists(exchange.Calls, call => call.Kind == MethodKind.Subscription))
        {
            return;
        }

        lock (_lock)
        {
            foreach (var subscription in _subscriptions.Values)
            {
                subscription.OpenIfMadeBy(exchange);
            }
        }
    }

    public void Dispose()
    {
        Subscription[] all;
        lock (_lock)
        {
            all = [.. _subscriptions.Values];
            _subscriptions.Clear();
            _isClosed = true;
        }

        foreach (var subscription in all)
        {
            subscription.Dispose();
        }
    }

    private Reply Unsubscribe(string id)
    {
        Subscription? ended;
        lock (_lock)
        {
            _subscriptions.Remove(id, out ended);
        }

        ended?.Dispose();
        return ended is null ? NotFound : Reply.True;
    }

    private async ValueTask<Reply> SubscribeAsync(Call call, string kind)
    {
        LogCriteria? logs = null;
        if (kind == LogsKind)
        {
            var filter = call.Params[1].IsNullOrAbsent ? AllLogs : call.Params[1];
            if (LogCriteria.ReadForStream(filter, argument: 1, out logs) is { } malformed)
            {
                return malformed;
            }
        }

        var exchange = call.Exchange;
        var max = exchange.Services.Server.MaxSubscriptions;
        if (caps.TryTake(exchange, max, logs?.Range.Filter.Bytes.Length ?? 0) is not { } returnToCaps)
        {
            return PerClientCaps.TooMany("subscriptions", max);
        }

        var subscription = new Subscription(outbox, logs, exchange, returnToCaps);
        var isOfBlocks = kind is LogsKind or HeadsKind && call.Groups[0].Consensus?.IsOpNodes != true;
        var refusal = isOfBlocks ? await FollowBlocksAsync(subscription, call) : await RelayAsync(subscription, call);
        if (refusal is null && TryAdd(subscription))
        {
            return StreamIds.ReplyWith(subscription.Id);
        }

        subscription.Dispose();
        return refusal ?? RpcErrors.Canceled;
    }

    private bool TryAdd(Subscription subscription)
    {
        lock (_lock)
        {
            return !_isClosed && _subscriptions.TryAdd(subscription.Id, subscription);
        }
    }

    /// <summary>Gives the refusal, or null.</summary>
    private async ValueTask<Reply?> FollowBlocksAsync(Subscription subscription, Call call)
    {
        var feed = feeds[Feeds.SourceOfBlocks(call)];
        if (await feed.ChainAsync(call.Exchange) is not { } chain)
        {
            return RpcErrors.NoBackend;
        }

        var broadcaster = subscription.Logs is null ? feed.Heads : feed.Logs;
        broadcaster.Add(subscription, chain);
        subscription.Leave = () => broadcaster.Remove(subscription);
        return null;
    }

    /// <summary>Gives the refusal, or null.</summary>
    private async ValueTask<Reply?> RelayAsync(Subscription subscription, Call call)
    {
        if (call.Params.Bytes.Length > MaxRelayedParamsBytes)
        {
            return RpcErrors.BodyTooLarge;
        }

        var listening = await feeds[call.Groups[0]].Relays.ListenAsync(call.Params, subscription, call.Exchange);
        subscription.Leave = listening.Leave;
        return listening.Refusal;
    }
}
