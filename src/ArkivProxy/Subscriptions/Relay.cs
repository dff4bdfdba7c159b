using System.Collections.Immutable;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// One upstream subscription of a kind that the chain view cannot supply, shared by all who ask for it and renewed at
/// another node on loss. Where no socket works, pending transactions come from a filter on a node instead.
/// </summary>
internal sealed class Relay : IDisposable
{
    public const string Pending = "newPendingTransactions";

    private static readonly TimeSpan GiveUpAfter = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan RenewPause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan CheckPeriod = TimeSpan.FromMilliseconds(250);

    private readonly Group _group;
    private readonly Json _parameters;
    private readonly NodeClient _client;
    private readonly ProcessServices _services;
    private readonly JobScope _jobs = new();
    private readonly TaskCompletionSource<Reply?> _started = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private TimeSpan _aliveAt;

    public Relay(Group group, Json parameters, NodeClient client, ProcessServices services)
    {
        (_group, _parameters, _client, _services) = (group, parameters, client, services);
        services.Run("relay", RunAsync, _jobs.Token);
    }

    /// <summary>Changed only under the feed's lock. Each is given events that it may keep.</summary>
    public ImmutableList<IListener> Listeners { get; set; } = [];

    /// <summary>Null once a node has taken the subscription; else why none did.</summary>
    public Task<Reply?> Started => _started.Task;

    /// <summary>It has given up, and takes no more listeners.</summary>
    public bool HasEnded { get; private set; }

    public static Json PendingParameters(bool whole) => Json.From(whole ? $"[\"{Pending}\",true]" : $"[\"{Pending}\"]");

    public void Dispose() => _jobs.Dispose();

    private async Task RunAsync(CancellationToken stop)
    {
        var (isPending, clock) = (_parameters[0].Text == Pending, _services.Clock);
        _aliveAt = clock.Now;
        for (
            var pause = RenewPause;
            !_group.Removed.IsCancellationRequested && clock.Now - _aliveAt < GiveUpAfter;
            pause = Clock.Min(2 * pause, 10 * RenewPause)
        )
        {
            var members = _group
                .Sources.Statuses.OrderBy(status => !status.InPool)
                .ThenBy(status => status.Holds < 0)
                .Select(status => status.Member)
                .ToList();
            var ways = members
                .Where(member => member.Backend.Config.WsUrl is not null)
                .Select(member => (member, true))
                .Concat(members.Where(_ => isPending).Select(member => (member, false)))
                .ToList();
            var refusal =
                ways.Count > 0
                    ? null
                    : Reply.Error(RpcErrors.MethodNotFoundCode, $"no {_parameters[0]} subscription in eth namespace");
            foreach (var (member, overSocket) in ways.TakeWhile(_ => !stop.IsCancellationRequested))
            {
                var start = clock.Now;
                refusal = await FollowWhileWellAsync(member, overSocket, stop) is { } refused
                    ? refusal ?? refused
                    : refusal;
                if (_aliveAt >= start)
                {
                    // It had been working, so the best way is looked for afresh.
                    (_aliveAt, pause) = (clock.Now, RenewPause / 2);
                    break;
                }
            }

            // An outage of the whole group is waited out, as it is for blocks.
            _aliveAt = _group.Sources.Statuses.Any(status => status.InPool) ? _aliveAt : clock.Now;
            _started.TrySetResult(refusal ?? RpcErrors.NoBackend);
            if (!await clock.SleepAsync(pause, stop))
            {
                return;
            }
        }

        _started.TrySetResult(RpcErrors.NoBackend);
        HasEnded = true;
        Listeners.ForEach(listener => listener.Abandon());
    }

    /// <summary>A node that hangs or falls behind keeps its socket open, so it is left when it leaves the pool and another could serve.</summary>
    private async Task<Reply?> FollowWhileWellAsync(Member member, bool overSocket, CancellationToken stop)
    {
        using var leave = CancellationTokenSource.CreateLinkedTokenSource(stop, _group.Removed);
        var following = overSocket
            ? member.Backend.Socket.FollowAsync(_parameters, MarkStarted, Publish, leave.Token)
            : PollAsync(member, leave.Token);
        while (!await _services.Clock.WaitAsync(following, CheckPeriod, CancellationToken.None))
        {
            var pool = _group
                .Sources.Statuses.Where(status =>
                    status.InPool && (!overSocket || status.Member.Backend.Config.WsUrl is not null)
                )
                .Select(status => status.Member)
                .ToList();
            if (
                !pool.Contains(member)
                && (pool.Count > 0 || !Array.Exists(_group.Sources.Statuses, status => status.Member == member))
            )
            {
                await leave.CancelAsync();
            }
        }

        return await following;
    }

    private async Task<Reply?> PollAsync(Member member, CancellationToken stop)
    {
        var rpc = new NodeRpc(_client, member);
        var filter = await rpc.CallAsync("eth_newPendingTransactionFilter", _parameters[1].IsTrue ? [true] : []);
        if (!filter.Success.IsString)
        {
            return filter.IsError && filter.Fault == Fault.None ? filter : null;
        }

        MarkStarted();
        while (
            await _services.Clock.SleepAsync(CheckPeriod, stop)
            && (await rpc.CallAsync("eth_getFilterChanges", filter.Value)).Success is { IsArray: true } changes
        )
        {
            changes.Items.ToList().ForEach(Publish);
        }

        await rpc.CallAsync("eth_uninstallFilter", filter.Value);
        return null;
    }

    private void MarkStarted()
    {
        _aliveAt = _services.Clock.Now;
        _started.TrySetResult(null);
    }

    private void Publish(Json result)
    {
        var copy = result.Clone();
        foreach (var listener in Listeners)
        {
            listener.Send(copy);
        }
    }
}
