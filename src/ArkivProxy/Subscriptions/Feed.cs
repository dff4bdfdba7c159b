using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.Reads.Logs;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>All the streams of one group.</summary>
internal sealed class Feed
{
    /// <summary>How long a group without consensus goes on following the chain after the last stream that needed it.</summary>
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(15);

    private readonly Group _group;
    private readonly HeldLogs _heldLogs;
    private readonly ProcessServices _services;
    private TimeSpan _neededAt;

    public Feed(Group group, Feeds feeds, HeldLogs heldLogs, Func<CallServices> callServices, ProcessServices services)
    {
        _group = group;
        _heldLogs = heldLogs;
        _services = services;
        Blocks = new BlockStream(group, feeds, heldLogs, callServices);
        Heads = new HeadsBroadcaster(group, Blocks, services);
        Logs = new LogsBroadcaster(group, Blocks, services);
        Relays = new Relays(group, callServices, services);
        services.Every(Linger / 3, "feed", StopIfUnneeded, group.Removed);
    }

    public BlockStream Blocks { get; }

    public BlockBroadcaster Heads { get; }

    public BlockBroadcaster Logs { get; }

    public Relays Relays { get; }

    /// <summary>Keeps the chain followed, and the logs held that a reorg may have to take back, for a while longer.</summary>
    public void KeepTracking()
    {
        _neededAt = _services.Clock.Now;
        _heldLogs.KeepHolding();
    }

    /// <summary>Null if the nodes agree on no head.</summary>
    public ValueTask<ChainView?> ChainAsync(Exchange exchange)
    {
        KeepTracking();
        return HeadWait.FirstHeadAsync(Blocks.TrackChain(), exchange);
    }

    /// <summary>The chain once the nodes have been asked afresh.</summary>
    public async ValueTask<ChainView?> PollTipAsync(Exchange exchange)
    {
        var tracker = Blocks.TrackChain().Leader;
        var polled = await HeadWait.FreshViewAsync(tracker, exchange);
        return polled.Chain;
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
