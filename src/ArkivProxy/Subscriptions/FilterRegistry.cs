using System.Collections.Concurrent;
using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Fleet;
using ArkivProxy.Primitives;
using ArkivProxy.Reads.Logs;

namespace ArkivProxy.Subscriptions;

/// <summary>The filters that this replica holds. With Redis it keeps them in step with the other replicas' copies.</summary>
internal sealed class FilterRegistry(Feeds feeds, Clock clock)
{
    private const int RestoredTogether = 256;

    /// <summary>The pending transactions that wait in Redis for one client. Its filters share this evenly.</summary>
    private const long PendingBytesPerClient = 32 << 20;

    /// <summary>However many filters a client has, each has room for <see cref="PendingEvents.MaxCount"/> hashes.</summary>
    private const long MinPendingBytesPerFilter = 1 << 20;

    private readonly ConcurrentDictionary<string, Filter> _filters = new();
    private readonly ConcurrentDictionary<ClientId, Lazy<Task>> _searchesForEnded = new();
    private readonly PerClientCaps _caps = new();
    private readonly EndedFilters _ended = new(clock);
    private object? _restoredEra;

    /// <summary>Null without Redis. A reload may replace it.</summary>
    public FilterStore? Store { get; set; }

    public int Count => _caps.Total;

    private IEnumerable<Filter> All => _filters.Select(entry => entry.Value);

    /// <summary>Makes a new filter, unless its client is at its cap.</summary>
    public async ValueTask<FilterLookup> AddAsync(FilterState state, Exchange exchange)
    {
        var added = await HoldAsync(StreamIds.New(), state, exchange, exchange.Services.Server.MaxFilters);
        if (added.Filter is { } filter && Store is { } store)
        {
            await store.SaveAsync(filter.Id, state);
        }

        return added;
    }

    /// <summary>Finds a filter here or in Redis, and starts its ttl afresh.</summary>
    public async ValueTask<FilterLookup> FindAsync(string id, Exchange exchange)
    {
        var store = Store;
        var stored = store is null ? default : await store.LoadAsync(id, isPoll: true);
        if (_filters.TryGetValue(id, out var own))
        {
            if (!stored.HasEnded && !own.HasExpired(clock.Now))
            {
                own.PolledAt = clock.Now;
                await ReconcileAsync(own, stored.State, store);
                return new FilterLookup(own, Refusal: null);
            }

            Drop(own);
        }

        if (stored.State is not { } state || _ended.Contains(id) || state.GroupIn(exchange.Services.Router) is null)
        {
            return default;
        }

        // It counted against its client where it was made, so no cap of that client's keeps it from being served here.
        return await HoldAsync(id, state, exchange, max: int.MaxValue);
    }

    /// <summary>Ends a filter on every replica.</summary>
    public async ValueTask EndAsync(Filter filter)
    {
        Drop(filter);
        if (Store is { } store)
        {
            await store.EndAsync(filter.Id);
            _ended.Add(filter.Id);
        }
    }

    /// <summary>Frees all that this replica holds for filters. Their copies in Redis stay, for the other replicas.</summary>
    public void DropAll()
    {
        foreach (var filter in All)
        {
            Drop(filter);
        }
    }

    /// <summary>The work that is due whether or not clients poll.</summary>
    public async Task TendAsync(Router router)
    {
        _ended.ForgetOld();
        await TendEachAsync(router);
        if (Store is { IsUp: true } store && store.Era != _restoredEra)
        {
            _restoredEra = store.Era;
            await RestoreAsync(store);
        }
    }

    /// <summary>Ends idle filters, keeps the others' groups following the chain, and shares pending transactions.</summary>
    private Task TendEachAsync(Router router)
    {
        var sharing = new List<Task>();
        foreach (var filter in All)
        {
            if (filter.HasExpired(clock.Now) || filter.State.GroupIn(router) is not { } group)
            {
                Drop(filter);
            }
            else if (filter.Pending is { } pending)
            {
                sharing.Add(pending.ShareAsync(Store));
            }
            else
            {
                feeds[group].KeepTracking();
            }
        }

        return Task.WhenAll(sharing);
    }

    /// <summary>Of this replica's copy and the one in Redis, the later replaces the other.</summary>
    private static async ValueTask ReconcileAsync(Filter own, FilterState? stored, FilterStore? store)
    {
        var state = own.State;
        if (stored?.Revision > state.Revision)
        {
            own.TryMove(state, stored);
        }
        else if (store is not null && stored?.Revision != state.Revision)
        {
            // Redis was away, or has been flushed.
            await store.SaveAsync(own.Id, state);
        }
    }

    /// <summary>Tells Redis what it may have missed. Of several replicas' copies of a filter, the latest wins.</summary>
    private async Task RestoreAsync(FilterStore store)
    {
        foreach (var ids in _ended.Ids.Chunk(RestoredTogether))
        {
            await Task.WhenAll(ids.Select(store.EndAsync));
        }

        foreach (var filters in All.Chunk(RestoredTogether))
        {
            await Task.WhenAll(filters.Select(filter => store.SaveAsync(filter.Id, filter.State).AsTask()));
        }
    }

    private async ValueTask<FilterLookup> HoldAsync(string id, FilterState state, Exchange exchange, int max)
    {
        LogCriteria? logs = null;
        if (state.Kind == FilterKind.Logs && LogCriteria.ReadForStream(state.Criteria, 0, out logs) is not null)
        {
            return default;
        }

        if (await TakePlaceAsync(exchange, max, state.Criteria.Bytes.Length) is not { } returnToCaps)
        {
            return new FilterLookup(
                Filter: null,
                PerClientCaps.TooMany("filters", exchange.Services.Server.MaxFilters)
            );
        }

        var client = exchange.Client.Id;
        var isForPending = state.Kind == FilterKind.Pending;
        var filter = new Filter(id, state, client, returnToCaps)
        {
            Logs = logs,
            Pending = isForPending ? new PendingEvents(id, exchange.Account, () => PendingBytesFor(client)) : null,
            PolledAt = clock.Now,
        };
        if (filter.Pending is { } pending)
        {
            var relays = feeds[state.GroupIn(exchange.Services.Router)!].Relays;
            var listening = await relays.ListenAsync(state.Criteria, pending, exchange);
            filter.Leave = listening.Leave;
            if (listening.Refusal is not null)
            {
                filter.Dispose();
                return new FilterLookup(Filter: null, listening.Refusal);
            }
        }

        // Another poll may have fetched the same filter from Redis meanwhile.
        var held = _filters.GetOrAdd(id, filter);
        if (held != filter)
        {
            filter.Dispose();
        }

        return new FilterLookup(held, Refusal: null);
    }

    /// <summary>Counts a filter against its client's cap. Gives what undoes that, or null if the client is at the cap.</summary>
    private async ValueTask<Action?> TakePlaceAsync(Exchange exchange, int max, int criteriaBytes)
    {
        if (_caps.TryTake(exchange, max, criteriaBytes) is { } returnToCaps)
        {
            return returnToCaps;
        }

        if (Store is not { } store)
        {
            return null;
        }

        // A search takes a command for each of the client's filters, so the calls of a batch share one.
        var client = exchange.Client.Id;
        var search = _searchesForEnded.GetOrAdd(client, _ => new Lazy<Task>(() => DropEndedAsync(client, store)));
        try
        {
            await search.Value;
        }
        finally
        {
            _searchesForEnded.TryRemove(KeyValuePair.Create(client, search));
        }

        return _caps.TryTake(exchange, max, criteriaBytes);
    }

    /// <summary>A client at its cap may have uninstalled some filters at another replica.</summary>
    private async Task DropEndedAsync(ClientId client, FilterStore store)
    {
        await Task.Yield();
        var own = All.Where(filter => filter.Holder == client).ToList();
        var stored = await Task.WhenAll(own.Select(filter => store.LoadAsync(filter.Id, isPoll: false).AsTask()));
        var ended = own.Where((_, index) => stored[index].HasEnded).ToList();
        ended.ForEach(Drop);
    }

    private long PendingBytesFor(ClientId client)
    {
        var filters = Math.Max(1, _caps.CountOf(client));
        return Math.Max(MinPendingBytesPerFilter, PendingBytesPerClient / filters);
    }

    private void Drop(Filter filter)
    {
        if (_filters.TryRemove(KeyValuePair.Create(filter.Id, filter)))
        {
            filter.Dispose();
        }
    }
}
