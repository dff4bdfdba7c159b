using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>All the streams of one group.</summary>
internal sealed class Feed
{
    private const int MaxRelays = 64;

    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(15);
    private static readonly Reply TooManyKinds = RpcErrors.Server("too many different subscriptions of this kind");

    private readonly Group _group;
    private readonly Func<CallServices> _callServices;
    private readonly ProcessServices _services;
    private readonly Lock _lock = new();
    private readonly Dictionary<string, Relay> _relays = [];
    private TimeSpan _neededAt;

    public Feed(Group group, Func<CallServices> callServices, ProcessServices services)
    {
        (_group, _callServices, _services, Blocks) = (group, callServices, services, new(group, callServices));
        (Heads, Logs) = (new(group, Blocks, ofLogs: false, services), new(group, Blocks, ofLogs: true, services));
        services.Every(Linger / 3, "feed", StopIfUnneeded, group.Removed);
    }

    public BlockStream Blocks { get; }

    public BlockBroadcaster Heads { get; }

    public BlockBroadcaster Logs { get; }

    /// <summary>Keeps a group without consensus following the chain for a while longer.</summary>
    public void KeepTracking() => _neededAt = _services.Clock.Now;

    /// <summary>Null if the nodes agree on no head.</summary>
    public ValueTask<ChainView?> ChainAsync(Exchange exchange)
    {
        KeepTracking();
        return HeadWait.FirstHeadAsync(_group.TrackChain(), exchange);
    }

    /// <summary>The chain once the nodes have been asked afresh.</summary>
    public async ValueTask<ChainView?> PollTipAsync(Exchange exchange)
    {
        var (tracker, asked) = (_group.TrackChain().Leader, _services.Clock.Now);
        return (
            await tracker.WaitAsync(
                view => view.PolledSince >= asked,
                HeadWait.Until(tracker, exchange),
                requestPolls: true
            )
        ).Chain;
    }

    /// <summary>Joins the relay for these parameters. Gives what ends that, or the refusal.</summary>
    public async ValueTask<(Action? Leave, Reply? Refusal)> ListenAsync(
        Json parameters,
        IListener listener,
        Exchange exchange
    )
    {
        var json = new JsonBuilder(new byte[parameters.Bytes.Length]);
        json.Compact(parameters);
        var isPending = parameters[0].Text == Relay.Pending;
        var compact = isPending ? Relay.PendingParameters(parameters[1].IsTrue) : json.ToJson();
        var key = compact.ToString();
        Relay? relay;
        lock (_lock)
        {
            if (!_relays.TryGetValue(key, out relay) || relay.HasEnded)
            {
                if (_relays.Count >= MaxRelays && !isPending)
                {
                    return (null, TooManyKinds);
                }

                _relays[key] = relay = new(_group, compact, _callServices().Nodes, _services);
            }

            relay.Listeners = relay.Listeners.Add(listener);
        }

        if (
            (
                await _services.Clock.WaitAsync(relay.Started, exchange.TimeLeft)
                    ? await relay.Started
                    : RpcErrors.NoBackend
            )
            is not { } refusal
        )
        {
            return (Leave, null);
        }

        Leave();
        return (null, refusal);

        void Leave()
        {
            lock (_lock)
            {
                relay.Listeners = relay.Listeners.Remove(listener);
                if (relay.Listeners.IsEmpty && _relays.GetValueOrDefault(key) == relay)
                {
                    _relays.Remove(key);
                    relay.Dispose();
                }
            }
        }
    }

    private void StopIfUnneeded()
    {
        if (!Heads.IsIdle || !Logs.IsIdle)
        {
            KeepTracking();
        }
        else if (_services.Clock.Now - _neededAt > Linger)
        {
            _group.StopTrackingForStreams();
        }
    }
}
