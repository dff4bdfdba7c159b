using System.Collections.Concurrent;
using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>This replica's copy of a filter.</summary>
internal sealed class Filter(string id, FilterState state, LogMatcher? logs, ClientId holder, Action giveBack)
    : IListener,
        IDisposable
{
    public const int MaxPending = 10_000;

    private readonly ConcurrentQueue<Json> _pending = new();
    private FilterState _state = state;

    public string Id => id;

    public FilterState State => _state;

    public LogMatcher? Logs => logs;

    /// <summary>The client that it counts against.</summary>
    public ClientId Holder => holder;

    public TimeSpan PolledAt { get; set; }

    public Action? Leave { get; set; }

    public bool IsAbandoned { get; private set; }

    /// <summary>False if another poll has moved it meanwhile.</summary>
    public bool TryMove(FilterState from, FilterState to) =>
        ReferenceEquals(Interlocked.CompareExchange(ref _state, to, from), from);

    public void Send(Json result)
    {
        _pending.Enqueue(result);
        if (_pending.Count > MaxPending)
        {
            _pending.TryDequeue(out _);
        }
    }

    public List<Json> TakePending()
    {
        var taken = new List<Json>();
        while (taken.Count < MaxPending && _pending.TryDequeue(out var item))
        {
            taken.Add(item);
        }

        return taken;
    }

    public void Abandon() => IsAbandoned = true;

    public void Dispose()
    {
        Leave?.Invoke();
        giveBack();
    }
}
