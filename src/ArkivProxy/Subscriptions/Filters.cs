using System.Collections.Concurrent;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Reads;

namespace ArkivProxy.Subscriptions;

/// <summary>The filter methods. A filter is a cursor into its group's block stream, kept here and, with Redis, there too.</summary>
internal sealed class Filters(Feeds feeds, Clock clock)
{
    private const int MaxEnds = 100_000;
    private const int RestoredTogether = 256;

    public static readonly TimeSpan Life = TimeSpan.FromMinutes(5);

    private static readonly Reply NotFound = RpcErrors.Server("filter not found");
    private static readonly Reply NoBlocks = Reply.Error(
        RpcErrors.MethodNotFoundCode,
        "the method does not exist on op-nodes"
    );

    private readonly ConcurrentDictionary<string, Filter> _filters = new();
    private readonly PerClientCaps _caps = new();

    /// <summary>The filters that ended here for as long as another replica may have a copy, as Redis may miss or lose that.</summary>
    private readonly ConcurrentDictionary<string, TimeSpan> _ends = new();
    private readonly ConcurrentQueue<string> _endOrder = new();
    private object? _restoredEra;

    /// <summary>Null without Redis. A reload may replace it.</summary>
    public FilterStore? Store { get; set; }

    public int Count => _caps.Total;

    public async ValueTask<Reply> ServeAsync(Call call)
    {
        if (call.Method.Name.StartsWith("eth_new", StringComparison.Ordinal))
        {
            return call.Groups[0].Consensus?.IsOpNodes == true ? NoBlocks : await CreateAsync(call);
        }

        if (!call.Params[0].IsString)
        {
            return RpcErrors.InvalidArgument(0, "expected a filter id");
        }

        var (router, uninstalls) = (call.Exchange.Services.Router, call.Method.Name == "eth_uninstallFilter");
        var (filter, refusal) = await FindAsync(call.Params[0], call.Exchange);
        if (filter is null || GroupOf(filter.State, router) is not { } group)
        {
            return refusal ?? (uninstalls ? Reply.False : NotFound);
        }

        if (call.Method.Name == "eth_getFilterLogs")
        {
            // They are read where eth_getLogs would read them, which may be an archive.
            var logs = new Call(call.Exchange, MethodTable.GetLogs, Json.From($"[{filter.State.Criteria}]"))
            {
                Groups = router[MethodTable.GetLogs.Name].Groups is { Length: > 0 } mapped ? mapped : [group],
            };
            logs.Chain = logs.Groups[0].Consensus?.Leader == call.Groups[0].Consensus?.Leader ? call.Chain : null;
            return filter.Logs is null ? NotFound : await Dispatcher.ServeAsync(logs);
        }

        if (!uninstalls && await FilterChanges.PollAsync(filter, feeds[group], Store, call.Exchange) is { } changes)
        {
            return changes;
        }

        Drop(filter);
        await (Store?.EndAsync(filter.Id) ?? default);
        if (Store is not null && _endOrder.Count < MaxEnds && _ends.TryAdd(filter.Id, clock.Now))
        {
            _endOrder.Enqueue(filter.Id);
        }

        return uninstalls ? Reply.True : NotFound;
    }

    /// <summary>Ends idle filters, keeps the others' groups following the chain, and shares pending transactions.</summary>
    public async Task TendAsync(Router router)
    {
        while (_endOrder.TryPeek(out var id) && clock.Now - _ends[id] >= Life && _endOrder.TryDequeue(out _))
        {
            _ends.TryRemove(id, out _);
        }

        var sharing = new List<Task>();
        foreach (var (_, filter) in _filters)
        {
            if (HasExpired(filter) || GroupOf(filter.State, router) is not { } group)
            {
                Drop(filter);
            }
            else if (filter.State.Kind == FilterKind.Pending)
            {
                sharing.Add(FilterChanges.SharePendingAsync(filter, Store, take: false).AsTask());
            }
            else
            {
                feeds[group].KeepTracking();
            }
        }

        await Task.WhenAll(sharing);
        if (Store is { IsUp: true } store && Interlocked.Exchange(ref _restoredEra, store.Era) != store.Era)
        {
            await RestoreAsync(store);
        }
    }

    /// <summary>Its own group, or if a reload has taken that away, the one that serves filters now.</summary>
    private static Group? GroupOf(FilterState state, Router router) =>
        router.Groups.GetValueOrDefault(state.Group)
        ?? (
            router["eth_getFilterChanges"] is var route
                ? route.Groups.Concat(route.SocketGroups).FirstOrDefault()
                : null
        );

    /// <summary>Tells Redis what it may have missed. Of several replicas' copies of a filter, the latest wins.</summary>
    private async Task RestoreAsync(FilterStore store)
    {
        foreach (var ids in _endOrder.Chunk(RestoredTogether))
        {
            await Task.WhenAll(ids.Select(id => store.EndAsync(id).AsTask()));
        }

        foreach (var filters in _filters.Select(entry => entry.Value).Chunk(RestoredTogether))
        {
            await Task.WhenAll(filters.Select(filter => store.SaveAsync(filter.Id, filter.State).AsTask()));
        }
    }

    private bool HasExpired(Filter filter) => clock.Now - filter.PolledAt >= Life || filter.IsAbandoned;

    private async ValueTask<Reply> CreateAsync(Call call)
    {
        var (exchange, group) = (call.Exchange, call.Groups[0]);
        var state = new FilterState(group.Name, FilterKind.Blocks, Json.Null, default, Since: 0, Revision: 0);
        if (call.Method.Name == "eth_newPendingTransactionFilter")
        {
            state = state with { Kind = FilterKind.Pending, Criteria = Relay.PendingParameters(call.Params[0].IsTrue) };
        }
        else if (await feeds[group].ChainAsync(exchange) is not { } chain)
        {
            return RpcErrors.NoBackend;
        }
        else if (call.Method.Name == "eth_newBlockFilter")
        {
            state = state with { Cursor = chain.Branch.Tip, ChainId = chain.ChainId };
        }
        else if (
            (
                LogMatcher.Read(call.Params[0], 0, out var logs)
                ?? LogPlanner.RefuseWidth(logs.Range, group.Config.MaxBlockRange, chain)
            ) is
            { } refused
        )
        {
            return refused;
        }
        else
        {
            state = state with
            {
                Kind = FilterKind.Logs,
                Criteria = logs.Range.Write(),
                Cursor = chain.Branch.Tip,
                ChainId = chain.ChainId,
                Since = chain.Head,
            };
        }

        var (filter, refusal) = await AdoptAsync(
            Subscriber.NewId(),
            state,
            exchange,
            exchange.Services.Server.MaxFilters
        );
        await (filter is null ? default : Store?.SaveAsync(filter.Id, state) ?? default);
        return refusal ?? Reply.Result($"\"{filter!.Id}\"");
    }

    private async ValueTask<(Filter? Filter, Reply? Refusal)> FindAsync(Json name, Exchange exchange)
    {
        // Only what could be one of our ids becomes part of a Redis key.
        if (name.Utf8.Length != 34 || !Hex.HasPrefix(name.Utf8) || !Hex.IsDigits(name.Utf8[2..]))
        {
            return default;
        }

        var (id, store) = (name.Text!.ToLowerInvariant(), Store);
        var (stored, hasEnded) = store is null ? default : await store.LoadAsync(id, isPoll: true);
        if (_filters.TryGetValue(id, out var own) && (hasEnded || HasExpired(own)))
        {
            Drop(own);
            own = null;
        }

        if (own is null)
        {
            // It counted against its client where it was made, so no cap of that client's keeps it from being served here.
            return stored is null || _ends.ContainsKey(id) || GroupOf(stored, exchange.Services.Router) is null
                ? default
                : await AdoptAsync(id, stored, exchange, int.MaxValue);
        }

        own.PolledAt = clock.Now;
        if (own.State is var state && stored?.Revision > state.Revision)
        {
            own.TryMove(state, stored);
        }
        else if (store is not null && stored?.Revision != state.Revision)
        {
            // Redis was away, or has been flushed.
            await store.SaveAsync(id, state);
        }

        return (own, null);
    }

    private async ValueTask<(Filter? Filter, Reply? Refusal)> AdoptAsync(
        string id,
        FilterState state,
        Exchange exchange,
        int max
    )
    {
        var (router, client, size) = (exchange.Services.Router, exchange.Client.Id, state.Criteria.Bytes.Length);
        LogMatcher? logs = null;
        if (state.Kind == FilterKind.Logs && LogMatcher.Read(state.Criteria, 0, out logs) is not null)
        {
            return default;
        }

        if (
            (
                _caps.TryTake(client, max, size)
                ?? (await DropEndedAsync(exchange) ? _caps.TryTake(client, max, size) : null)
            )
            is not { } giveBack
        )
        {
            return (
                null,
                Reply.Error(
                    RpcErrors.Overloaded.ErrorCode,
                    $"too many filters: a client may have {exchange.Services.Server.MaxFilters}",
                    429
                )
            );
        }

        var filter = new Filter(id, state, logs, client, giveBack) { PolledAt = clock.Now };
        Reply? refusal = null;
        if (state.Kind == FilterKind.Pending)
        {
            (filter.Leave, refusal) = await feeds[GroupOf(state, router)!]
                .ListenAsync(state.Criteria, filter, exchange);
        }

        var kept = refusal is null ? _filters.GetOrAdd(id, filter) : null;
        if (kept != filter)
        {
            filter.Dispose();
        }

        return (kept, refusal);
    }

    /// <summary>A client at its cap may have uninstalled some filters at another replica.</summary>
    private async ValueTask<bool> DropEndedAsync(Exchange exchange)
    {
        if (Store is not { } store)
        {
            return false;
        }

        await Offload.ToThreadPool();
        var client = exchange.Client.Id;
        var own = _filters.Select(entry => entry.Value).Where(filter => filter.Holder == client).ToList();
        var stored = await Task.WhenAll(own.Select(filter => store.LoadAsync(filter.Id, isPoll: false).AsTask()));
        var ended = own.Where((_, index) => stored[index].HasEnded).ToList();
        ended.ForEach(Drop);
        return ended.Count > 0;
    }

    private void Drop(Filter filter)
    {
        if (_filters.TryRemove(new(filter.Id, filter)))
        {
            filter.Dispose();
        }
    }
}
