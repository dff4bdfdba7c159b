using ArkivProxy.Clients;
using ArkivProxy.Reads.Logs;

namespace ArkivProxy.Subscriptions;

/// <summary>This replica's copy of a filter.</summary>
/// <param name="holder">The client that it counts against.</param>
internal sealed class Filter(string id, FilterState state, ClientId holder, Action returnToCaps) : IDisposable
{
    /// <summary>A filter that is not polled for this long ends, as on go-ethereum.</summary>
    public static readonly TimeSpan Ttl = TimeSpan.FromMinutes(5);

    private FilterState _state = state;

    public string Id => id;

    public FilterState State => _state;

    public ClientId Holder => holder;

    /// <summary>Null unless it is for logs.</summary>
    public LogCriteria? Logs { get; init; }

    /// <summary>Null unless it is for pending transactions.</summary>
    public PendingEvents? Pending { get; init; }

    public TimeSpan PolledAt { get; set; }

    /// <summary>Since when its polls have been waiting for the nodes to give its next block's logs whole.</summary>
    public TimeSpan? WaitingSince { get; set; }

    /// <summary>Takes it off the relay that feeds it.</summary>
    public Action? Leave { get; set; }

    public bool HasExpired(TimeSpan now) => now - PolledAt >= Ttl || Pending?.IsAbandoned == true;

    /// <summary>False if another poll has moved it meanwhile.</summary>
    public bool TryMove(FilterState from, FilterState to) =>
        ReferenceEquals(Interlocked.CompareExchange(ref _state, to, from), from);

    public void Dispose()
    {
        Leave?.Invoke();
        Pending?.Abandon();
        returnToCaps();
    }
}
