using System.Collections.Immutable;
using ArkivProxy.Calls;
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
internal sealed class Relay : IListener, IDisposable
{
    private const string PendingKind = "newPendingTransactions";

    /// <summary>go-ethereum's. Its events are of the blocks of one node's own chain.</summary>
    private const string ReceiptsKind = "transactionReceipts";

    private static readonly TimeSpan GiveUpAfter = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan MaxPause = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan CheckPeriod = TimeSpan.FromMilliseconds(250);

    private readonly Group _group;
    private readonly Json _parameters;
    private readonly Func<CallServices> _callServices;
    private readonly Clock _clock;
    private readonly JobScope _jobs = new();
    private readonly TaskCompletionSource<Reply?> _started = new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <summary>Where the node's events go: straight to this relay's listeners, or through a gate.</summary>
    private readonly IListener _firstStop;

    /// <summary>Guards changes of the listeners against the relay's end. Events are sent without it.</summary>
    private readonly Lock _lock = new();

    /// <summary>Each is given events that it may keep.</summary>
    private ImmutableList<IListener> _listeners;
    private bool _hasEnded;

    /// <summary>The last time at which it was working, or could not be expected to.</summary>
    private TimeSpan _aliveAt;

    public Relay(
        Group group,
        Json parameters,
        IListener first,
        Func<CallServices> callServices,
        ProcessServices services
    )
    {
        _listeners = [first];
        _group = group;
        _parameters = parameters;
        _callServices = callServices;
        _clock = services.Clock;
        _firstStop = this;
        if (parameters[0].Text == ReceiptsKind)
        {
            var gate = new HeadGate(() => StandIn ?? group, this, _clock);
            services.Run("head gate", gate.RunAsync, _jobs.Token);
            _firstStop = gate;
        }

        services.Run("relay", RunAsync, _jobs.Token);
    }

    public bool HasListeners => !_listeners.IsEmpty;

    /// <summary>Null once a node has taken the subscription; else why none did.</summary>
    public Task<Reply?> Started => _started.Task;

    private Group? StandIn => _callServices().Router.StandInFor(_group);

    private MemberStatus[] Statuses => (StandIn?.View ?? _group.Sources).Statuses;

    public static bool IsForPending(Json parameters) => parameters[0].Text == PendingKind;

    /// <param name="whole">Whole transactions, not their hashes.</param>
    public static Json PendingParameters(bool whole) =>
        Json.From(whole ? $"[\"{PendingKind}\",true]" : $"[\"{PendingKind}\"]");

    /// <summary>False if the relay has given up.</summary>
    public bool TryAdd(IListener listener)
    {
        lock (_lock)
        {
            if (_hasEnded)
            {
                return false;
            }

            _listeners = _listeners.Add(listener);
            return true;
        }
    }

    public void Remove(IListener listener)
    {
        lock (_lock)
        {
            _listeners = _listeners.Remove(listener);
        }
    }

    public void Send(Json result)
    {
        foreach (var listener in _listeners)
        {
            listener.Send(result);
        }
    }

    public void Abandon()
    {
        _started.TrySetResult(RpcErrors.NoBackend);
        lock (_lock)
        {
            _hasEnded = true;
        }

        _listeners.ForEach(listener => listener.Abandon());
        _jobs.Dispose();
    }

    public void Dispose() => _jobs.Dispose();

    private static bool HasSocket(Member member) => member.Backend.Config.WsUrl is not null;

    private static bool IsUsable(MemberStatus status) => !status.HasOtherChainId && !status.Member.Backend.IsDrained;

    /// <summary>It is behind, but on the head's chain and not syncing, so it still takes transactions.</summary>
    private static bool MerelyLags(MemberStatus status) =>
        status is { Answers: true, Holds: not MemberStatus.HoldsNothing }
        && status.Member.Backend is { IsFrozen: false, IsDrained: false };

    private async Task RunAsync(CancellationToken stop)
    {
        var pause = FirstPause;
        _aliveAt = _clock.Now;
        while (!_group.Removed.IsCancellationRequested && _clock.Now - _aliveAt < GiveUpAfter)
        {
            if (await FollowFirstThatWorksAsync(stop))
            {
                _aliveAt = _clock.Now;
                pause = FirstPause / 2;
            }

            // An outage of the whole group is waited out, as it is for blocks.
            if (!Statuses.Any(status => status.InPool))
            {
                _aliveAt = _clock.Now;
            }

            if (!await _clock.SleepAsync(pause, stop))
            {
                return;
            }

            pause = Clock.Min(2 * pause, MaxPause);
        }

        Abandon();
    }

    /// <summary>Gives true once a source that had been working is lost, and false if none works.</summary>
    private async Task<bool> FollowFirstThatWorksAsync(CancellationToken stop)
    {
        var sources = SourcesInOrder();
        Reply? firstRefusal = null;
        if (!IsForPending(_parameters) && !Statuses.Any(status => HasSocket(status.Member)))
        {
            var message = $"no {_parameters[0]} subscription in eth namespace";
            firstRefusal = Reply.Error(RpcErrors.MethodNotFoundCode, message);
        }

        foreach (var source in sources.TakeWhile(_ => !stop.IsCancellationRequested))
        {
            var triedAt = _clock.Now;
            var refusal = await FollowWhileFitAsync(source, stop);
            if (_aliveAt >= triedAt && Started.IsCompleted)
            {
                return true;
            }

            firstRefusal ??= refusal;
        }

        _started.TrySetResult(firstRefusal ?? RpcErrors.NoBackend);
        return false;
    }

    /// <summary>The pool first, and in it sockets before filters. A pool without sockets borrows those of nodes that lag.</summary>
    private List<Source> SourcesInOrder()
    {
        var usable = Statuses
            .Where(IsUsable)
            .OrderBy(status => !status.InPool)
            .ThenBy(status => status.Holds < 0)
            .ToList();
        var poolHasSocket = usable.Exists(status => status.InPool && HasSocket(status.Member));
        var preferred = usable.FindAll(status => status.InPool || (!poolHasSocket && MerelyLags(status)));
        return [.. SourcesAt(preferred), .. SourcesAt([.. usable.Except(preferred)])];
    }

    private IEnumerable<Source> SourcesAt(List<MemberStatus> nodes)
    {
        var members = nodes.ConvertAll(status => status.Member);
        var sockets = members.Where(HasSocket).Select(member => new Source(member, OverSocket: true));
        var filters = members.Select(member => new Source(member, OverSocket: false));
        return IsForPending(_parameters) ? sockets.Concat(filters) : sockets;
    }

    /// <summary>Gives the node's refusal, if it made one.</summary>
    private async Task<Reply?> FollowWhileFitAsync(Source source, CancellationToken stop)
    {
        using var leave = CancellationTokenSource.CreateLinkedTokenSource(stop, _group.Removed);
        var following = source.OverSocket
            ? source.Member.Backend.Socket.FollowAsync(_parameters, MarkStarted, Publish, leave.Token)
            : PollFilterAsync(source.Member, leave.Token);
        while (!await _clock.WaitAsync(following, CheckPeriod, CancellationToken.None))
        {
            if (ShouldLeave(source))
            {
                await leave.CancelAsync();
            }
        }

        return await following;
    }

    /// <summary>A node that hangs or falls behind keeps its socket open, so it is left once it is out of the pool and another could serve.</summary>
    private bool ShouldLeave(Source source)
    {
        var statuses = Statuses;
        if (Array.Find(statuses, status => status.Member == source.Member) is not { HasOtherChainId: false } own)
        {
            return true;
        }

        // A filter costs more than a socket and may be silent, so a node that merely lags is not left for one.
        var takesFilter = IsForPending(_parameters) && (!source.OverSocket || !MerelyLags(own));
        return !own.InPool
            && Array.Exists(statuses, status => status.InPool && (takesFilter || HasSocket(status.Member)));
    }

    private async Task<Reply?> PollFilterAsync(Member member, CancellationToken stop)
    {
        var rpc = new NodeRpc(_callServices().Nodes, member);
        var filter = await rpc.CallAsync("eth_newPendingTransactionFilter", _parameters[1].IsTrue ? [true] : []);
        if (!filter.Success.IsString)
        {
            return filter.IsError && filter.Fault == Fault.None ? filter with { HttpStatus = 200 } : null;
        }

        MarkStarted();
        while (await _clock.SleepAsync(CheckPeriod, stop))
        {
            var changes = await rpc.CallAsync("eth_getFilterChanges", filter.Value);
            if (!changes.Success.IsArray)
            {
                break;
            }

            changes.Value.Items.ToList().ForEach(Publish);
        }

        await rpc.CallAsync("eth_uninstallFilter", filter.Value);
        return null;
    }

    private void MarkStarted()
    {
        _aliveAt = _clock.Now;
        _started.TrySetResult(null);
    }

    private void Publish(Json result) => _firstStop.Send(result.Clone());

    /// <summary>A way to get the events: a node's socket, or a filter on it.</summary>
    private readonly record struct Source(Member Member, bool OverSocket);
}
