using System.Runtime.InteropServices;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Redis;
using ArkivProxy.Telemetry;
using StackExchange.Redis;

namespace ArkivProxy.Fleet;

/// <summary>
/// <c>consensus_ha</c>. There is no leader: each replica announces the head that its own nodes hold, and the head rule
/// takes up any announced head that extends its own. The last announcement is also stored, for a replica that starts later.
/// </summary>
internal sealed class HeadSharing : IDisposable
{
    private const int Format = 1;
    private const int MaxReplicas = 256;

    private static readonly string Host = Environment.GetEnvironmentVariable("HOSTNAME") ?? Environment.MachineName;
    private static readonly TimeSpan StartTimeout = TimeSpan.FromSeconds(2);

    private readonly GroupTracker _tracker;
    private readonly RedisLink _redis;
    private readonly ProcessServices _services;
    private readonly JobScope _jobs = new();
    private readonly string _key;
    private readonly string _replica = Guid.NewGuid().ToString("N");
    private readonly Dictionary<string, Announcement> _peers = [];

    public HeadSharing(HaConfig config, string group, GroupTracker tracker, ProcessServices services)
    {
        (Config, _tracker, _services, _redis) = (config, tracker, services, new(config.Redis, services));
        _key = _redis.Key("head", Format, group);
        services.Run("consensus_ha", RunAsync, _jobs.Token);
    }

    public HaConfig Config { get; }

    /// <summary>The stored head has been read, or Redis has had its chance. No first head is chosen before.</summary>
    public bool HasListened { get; private set; }

    /// <summary>The host of the replica that first announced the current head.</summary>
    public string Leader { get; private set; } = Host;

    public bool IsConnected => _redis.IsUp;

    public IEnumerable<ReplicaHead> Heads => Fresh.Select(peer => peer.Head);

    public IEnumerable<PinnedStatus> Statuses => Fresh.Select(peer => peer.Status).OfType<PinnedStatus>();

    private IEnumerable<Announcement> Fresh =>
        _peers.Values.Where(peer => _services.Clock.Now < peer.Until && peer.ChainId == _tracker.ChainId);

    public void Dispose()
    {
        _jobs.Dispose();
        _redis.Dispose();
    }

    private async Task RunAsync(CancellationToken stop)
    {
        var (clock, channel) = (_services.Clock, RedisChannel.Literal(_key));
        await clock.WaitAsync(_redis.FirstAttempt, StartTimeout, stop);
        var (subscribed, due) = (false, TimeSpan.Zero);
        (ChainView? Chain, long, long) announced = default;
        while (!stop.IsCancellationRequested)
        {
            if (!subscribed && (subscribed = await _redis.SubscribeAsync(channel, message => Hear(message))))
            {
                Hear((await _redis.TryAsync(db => db.StringGetAsync(_key))).Value);
            }

            if (!HasListened)
            {
                _tracker.Coordinator.Update(() => HasListened = true);
            }

            var (changed, view) = (_tracker.Changed, _tracker.View);
            var current = (
                Chain: view.ServesHead ? view.Chain : null,
                view.SyncStatus?.CurrentL1 ?? 0,
                view.SyncStatus?.Unsafe ?? 0
            );
            if (current != announced || clock.Now >= due)
            {
                var message = Write(current.Chain, view.SyncStatus);
                var sent = await _redis.TryAsync(async db =>
                {
                    await Task.WhenAll(
                        db.PublishAsync(channel, message),
                        current.Chain is null ? Task.CompletedTask : db.StringSetAsync(_key, message, Config.LockPeriod)
                    );
                    return true;
                });
                (announced, due) = (
                    current,
                    clock.Now + (sent.Ok ? Config.Heartbeat : Clock.Min(Config.Heartbeat, RedisLink.CommandTimeout))
                );
                if (!sent.Ok)
                {
                    _services.Metrics.HaErrors.WithLabels("redis_unavailable").Inc();
                }
            }

            await clock.WaitAsync(changed, due - clock.Now, stop);
        }
    }

    /// <param name="chain">Null withdraws the last announcement.</param>
    private byte[] Write(ChainView? chain, PinnedStatus? status)
    {
        var head = chain is null
            ? ""
            : $$"""
                ,"chainId":{{Number(chain.ChainId)}},"height":{{chain.Head}},"safe":{{Number(
                    chain.Safe
                )}},"finalized":{{Number(chain.Finalized)}},"hashes":"{{Hex.Data(
                    MemoryMarshal.AsBytes(chain.Branch.Hashes)
                )}}"
                """;
        var pinned =
            chain is null || status is null
                ? ""
                : $$""","l1":{{status.CurrentL1}},"unsafe":{{status.Unsafe}},"backend":{{JsonBuilder.Quote(status.Backend)}},"status":{{status.Reply.Value}}""";
        return System.Text.Encoding.UTF8.GetBytes(
            $$"""{"replica":"{{_replica}}","host":{{JsonBuilder.Quote(Host)}}{{head}}{{pinned}}}"""
        );

        static string Number(long? value) => value is null ? "null" : $"{value}";
    }

    private void Hear(byte[]? bytes)
    {
        var message = Json.Parse(bytes);
        if (message["replica"u8].Text is not { } replica || replica == _replica)
        {
            return;
        }

        Announcement? heard = null;
        if (
            message["height"u8].Natural is <= Header.MaxNumber and var height
            && Hex.ReadData(message["hashes"u8].Utf8, out var hashes) is null
            && hashes.Length > 0
            && hashes.Length % Hash32.Size == 0
            && hashes.Length / Hash32.Size <= height + 1
        )
        {
            var status = message["status"u8].IsObject
                ? new PinnedStatus(
                    new(message["status"u8]),
                    message["backend"u8].Text ?? "",
                    message["l1"u8].Natural ?? 0,
                    message["unsafe"u8].Natural ?? 0
                )
                : null;
            var head = new ReplicaHead(
                new(height, MemoryMarshal.Cast<byte, Hash32>(hashes)),
                message["safe"u8].Natural,
                message["finalized"u8].Natural
            );
            heard = new(head, status, message["chainId"u8].Natural, _services.Clock.Now + Config.LockPeriod);
        }

        var isAhead = heard?.Head.Branch.Height > _tracker.View.Chain?.Head;
        _tracker.Coordinator.Update(() =>
        {
            foreach (
                var gone in _peers
                    .Where(peer => peer.Key == replica || peer.Value.Until <= _services.Clock.Now)
                    .ToList()
            )
            {
                _peers.Remove(gone.Key);
            }

            if (heard is not null && _peers.Count < MaxReplicas)
            {
                _peers[replica] = heard;
            }
        });
        Leader =
            isAhead ? message["host"u8].Text ?? Host
            : heard?.Head.Branch.Height < _tracker.View.Chain?.Head ? Host
            : Leader;
        if (isAhead)
        {
            _tracker.RequestPoll();
        }
    }

    private sealed record Announcement(ReplicaHead Head, PinnedStatus? Status, long? ChainId, TimeSpan Until);
}
