using System.Collections.Immutable;
using ArkivProxy.JsonRpc;
using ArkivProxy.Routing;
using ArkivProxy.Upstream;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// One upstream subscription of a kind that the chain view cannot supply, shared by all who ask for it and renewed at
/// another node on loss. Without any <c>ws_url</c>, pending transactions come from a filter on a node instead.
/// </summary>
internal sealed class Relay : IDisposable
{
    private static readonly TimeSpan RenewPause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan CheckPeriod = TimeSpan.FromMilliseconds(250);

    private readonly Group _group;
    private readonly Json _parameters;
    private readonly NodeClient _client;
    private readonly Services _services;
    private readonly Lifespan _life = new();
    private readonly TaskCompletionSource<Reply?> _started = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public Relay(Group group, Json parameters, NodeClient client, Services services)
    {
        (_group, _parameters, _client, _services) = (group, parameters, client, services);
        services.Run("relay", RunAsync, _life.Token);
    }

    /// <summary>Changed only under the feed's lock. Each is given events that it may keep.</summary>
    public ImmutableList<IListener> Listeners { get; set; } = [];

    /// <summary>Null once a node has taken the subscription; else why none did.</summary>
    public Task<Reply?> Started => _started.Task;

    public void Dispose() => _life.Dispose();

    private async Task RunAsync(CancellationToken stop)
    {
        for (var pause = RenewPause; !_group.Removed.IsCancellationRequested; pause = Clock.Min(2 * pause, 10 * RenewPause))
        {
            var standings = _group.View.Standings.OrderBy(standing => !standing.InPool).ThenBy(standing => standing.Holds < 0).Select(standing => standing.Member).ToList();
            var sockets = standings.FindAll(member => member.Backend.Config.WsUrl is not null);
            var isPending = _parameters[0].Text == "newPendingTransactions";
            var refusal = sockets.Count > 0 || isPending ? null : Reply.Error(RpcErrors.MethodNotFoundCode, $"no {_parameters[0]} subscription in eth namespace");
            foreach (var member in sockets.Count > 0 || !isPending ? sockets : standings)
            {
                var since = _services.Clock.Now;
                refusal = stop.IsCancellationRequested ? null : await FollowWhileWellAsync(member, sockets.Count > 0, stop) ?? refusal;
                if (_services.Clock.Now - since > 10 * RenewPause && Started.IsCompleted)
                {
                    pause = RenewPause;
                }
            }

            _started.TrySetResult(refusal ?? RpcErrors.NoBackend);
            if (!await _services.Clock.SleepAsync(pause, stop))
            {
                return;
            }
        }

        _started.TrySetResult(RpcErrors.NoBackend);
        Listeners.ForEach(listener => listener.Abandon());
    }

    /// <summary>A node that hangs or falls behind keeps its socket open, so it is left when it leaves the pool and another could serve.</summary>
    private async Task<Reply?> FollowWhileWellAsync(Member member, bool overSocket, CancellationToken stop)
    {
        using var leave = CancellationTokenSource.CreateLinkedTokenSource(stop, _group.Removed);
        var following = overSocket ? member.Backend.Socket.FollowAsync(_parameters, () => _started.TrySetResult(null), Publish, leave.Token) : PollAsync(member, leave.Token);
        while (!await _services.Clock.WaitAsync(following, CheckPeriod, CancellationToken.None))
        {
            var pool = _group.View.Standings.Where(standing => standing.InPool && (!overSocket || standing.Member.Backend.Config.WsUrl is not null)).Select(standing => standing.Member).ToList();
            if (!pool.Contains(member) && (pool.Count > 0 || !_group.Members.Contains(member)))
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

        _started.TrySetResult(null);
        while (await _services.Clock.SleepAsync(CheckPeriod, stop) && (await rpc.CallAsync("eth_getFilterChanges", filter.Value)).Success is { IsArray: true } changes)
        {
            changes.Items.ToList().ForEach(Publish);
        }

        await rpc.CallAsync("eth_uninstallFilter", filter.Value);
        return null;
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

/// <summary>Takes the events of a stream.</summary>
internal interface IListener
{
    void Send(Json result);

    /// <summary>The stream cannot go on.</summary>
    void Abandon();
}
