using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Redis;
using ArkivProxy.Telemetry;
using StackExchange.Redis;

namespace ArkivProxy.Fleet;

/// <summary>
/// <c>consensus_ha</c>. All replicas are equal: each announces the head that its own nodes hold, and the head rule takes
/// up any announced head that extends its own. The last announcement is also stored, for a replica that starts later.
/// </summary>
internal sealed class HeadSharing : IDisposable
{
    private const int MaxReplicas = 256;

    private static readonly string OwnHost = Environment.GetEnvironmentVariable("HOSTNAME") ?? Environment.MachineName;
    private static readonly TimeSpan StartTimeout = TimeSpan.FromSeconds(2);

    private readonly GroupTracker _tracker;
    private readonly RedisLink _redis;
    private readonly ProcessServices _services;
    private readonly JobScope _jobs = new();
    private readonly string _key;
    private readonly string _ownId = Guid.NewGuid().ToString("N");
    private readonly Dictionary<string, Announcement> _replicas = [];

    public HeadSharing(HaConfig config, string group, GroupTracker tracker, ProcessServices services)
    {
        Config = config;
        _tracker = tracker;
        _services = services;
        _redis = new RedisLink(config.Redis, services, subject: $"Redis for consensus_ha of {group}");
        _key = _redis.Key("head", HeadMessage.Format, services.Qualify(group));
        services.Run("consensus_ha", RunAsync, _jobs.Token);
    }

    public HaConfig Config { get; }

    /// <summary>The stored head has been read, or Redis has had its chance. No first head is chosen before.</summary>
    public bool HasListened { get; private set; }

    /// <summary>The host of the replica that first announced the current head.</summary>
    public string FirstAnnouncer { get; private set; } = OwnHost;

    public bool IsConnected => _redis.IsUp;

    public IEnumerable<ReplicaHead> Heads => Current.Select(replica => replica.Head);

    public IEnumerable<PinnedStatus> Statuses => Current.Select(replica => replica.Status).OfType<PinnedStatus>();

    private Clock Clock => _services.Clock;

    private RedisChannel Channel => RedisChannel.Literal(_key);

    private IEnumerable<Announcement> Current =>
        _replicas.Values.Where(replica => Clock.Now < replica.ExpiresAt && replica.ChainId == _tracker.ChainId);

    public void Dispose()
    {
        _jobs.Dispose();
        _redis.Dispose();
    }

    private async Task RunAsync(CancellationToken stop)
    {
        await Clock.WaitAsync(_redis.FirstAttempt, StartTimeout, stop);
        var isSubscribed = false;
        var heartbeatDue = TimeSpan.Zero;
        var announced = default(Progress);
        while (!stop.IsCancellationRequested)
        {
            if (!isSubscribed)
            {
                isSubscribed = await TrySubscribeAsync();
            }

            if (!HasListened)
            {
                _tracker.Coordinator.Update(() => HasListened = true);
            }

            var changed = _tracker.Changed;
            var view = _tracker.View;
            var progress = Progress.Of(view);
            if (progress != announced || Clock.Now >= heartbeatDue)
            {
                var isSent = await TryAnnounceAsync(progress.Chain, view.SyncStatus);
                var pause = isSent ? Config.Heartbeat : Clock.Min(Config.Heartbeat, RedisLink.CommandTimeout);
                announced = progress;
                heartbeatDue = Clock.Now + pause;
            }

            await Clock.WaitAsync(changed, heartbeatDue - Clock.Now, stop);
        }
    }

    private async Task<bool> TrySubscribeAsync()
    {
        var isSubscribed = await _redis.SubscribeAsync(Channel, message => Receive(message));
        if (isSubscribed)
        {
            var stored = await _redis.TryAsync(db => db.StringGetAsync(_key));
            Receive(stored.Value);
        }

        return isSubscribed;
    }

    /// <param name="chain">Null withdraws the last announcement.</param>
    private async Task<bool> TryAnnounceAsync(ChainView? chain, PinnedStatus? status)
    {
        var message = new HeadMessage(_ownId, OwnHost);
        if (chain is not null)
        {
            message = message.WithHead(chain, status);
        }

        var bytes = message.ToBytes();
        var sent = await _redis.TryAsync(async db =>
        {
            var publishing = db.PublishAsync(Channel, bytes);
            var storing = chain is null ? Task.CompletedTask : db.StringSetAsync(_key, bytes, Config.LockPeriod);
            await Task.WhenAll(publishing, storing);
            return true;
        });
        if (!sent.Ok)
        {
            _services.Metrics.HaErrors.WithLabels("redis_unavailable").Inc();
        }

        return sent.Ok;
    }

    private void Receive(byte[]? bytes)
    {
        var message = HeadMessage.Parse(bytes);
        if (message?.Replica is not { } replica || replica == _ownId)
        {
            return;
        }

        var head = message.ReadHead();
        var announcement = head is null
            ? null
            : new Announcement(head, message.ReadStatus(), message.ChainId, Clock.Now + Config.LockPeriod);
        var isAhead = head?.Branch.Height > _tracker.View.Chain?.Head;
        _tracker.Coordinator.Update(() => Remember(replica, announcement));
        if (isAhead)
        {
            FirstAnnouncer = message.Host ?? OwnHost;
            foreach (var poller in _tracker.Pollers.Where(poller => !poller.IsResting))
            {
                poller.RequestPoll();
            }
        }
        else if (head?.Branch.Height < _tracker.View.Chain?.Head)
        {
            FirstAnnouncer = OwnHost;
        }
    }

    private void Remember(string replica, Announcement? announcement)
    {
        foreach (var (id, known) in _replicas)
        {
            if (id == replica || known.ExpiresAt <= Clock.Now)
            {
                _replicas.Remove(id);
            }
        }

        if (announcement is not null && _replicas.Count < MaxReplicas)
        {
            _replicas[replica] = announcement;
        }
    }

    private sealed record Announcement(ReplicaHead Head, PinnedStatus? Status, long? ChainId, TimeSpan ExpiresAt);

    /// <summary>The parts of a view whose change is announced at once.</summary>
    private readonly record struct Progress(ChainView? Chain, long CurrentL1, long Unsafe)
    {
        public static Progress Of(GroupView view) =>
            new(view.ServesHead ? view.Chain : null, view.SyncStatus?.CurrentL1 ?? 0, view.SyncStatus?.Unsafe ?? 0);
    }
}
