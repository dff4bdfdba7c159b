using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Reads.Logs;

namespace ArkivProxy.Subscriptions;

/// <summary>The filter methods. A filter is a cursor into its group's block stream, or a queue of pending transactions.</summary>
internal sealed class Filters(Feeds feeds, Clock clock)
{
    private static readonly Reply NotFound = RpcErrors.Server("filter not found");
    private static readonly Reply NotOnOpNodes = Reply.Error(
        RpcErrors.MethodNotFoundCode,
        "the method does not exist on op-nodes"
    );

    private readonly FilterRegistry _registry = new(feeds, clock);

    /// <inheritdoc cref="FilterRegistry.Store"/>
    public FilterStore? Store
    {
        get => _registry.Store;
        set => _registry.Store = value;
    }

    public int Count => _registry.Count;

    public ValueTask<Reply> ServeAsync(Call call) =>
        call.Method.Name switch
        {
            "eth_newFilter" => CreateAsync(call, FilterKind.Logs),
            "eth_newBlockFilter" => CreateAsync(call, FilterKind.Blocks),
            "eth_newPendingTransactionFilter" => CreateAsync(call, FilterKind.Pending),
            "eth_uninstallFilter" => ServeByIdAsync(call, UninstallAsync, whenUnknown: Reply.False),
            "eth_getFilterLogs" => ServeByIdAsync(call, ReadLogsAsync, whenUnknown: NotFound),
            _ => ServeByIdAsync(call, PollAsync, whenUnknown: NotFound),
        };

    /// <inheritdoc cref="FilterRegistry.TendAsync"/>
    public Task TendAsync(Router router) => _registry.TendAsync(router);

    /// <inheritdoc cref="FilterRegistry.DropAll"/>
    public void DropAll() => _registry.DropAll();

    /// <summary><c>eth_getFilterLogs</c> is read where <c>eth_getLogs</c> would be, which may be an archive.</summary>
    private static ValueTask<Reply> ReadLogsAsync(Call call, Filter filter, Group ownGroup)
    {
        if (filter.Logs is null)
        {
            return new ValueTask<Reply>(NotFound);
        }

        var mapped = call.Exchange.Services.Router[MethodTable.GetLogs.Name].Groups;
        Group[] groups = mapped.Length > 0 ? ServingOrder.Of(mapped) : [ownGroup];
        var sharesHead = groups[0].Consensus?.Leader == call.Groups[0].Consensus?.Leader;
        var logs = Call.Own(call.Exchange, MethodTable.GetLogs, $"[{filter.State.Criteria}]");
        logs.Groups = groups;
        logs.Chain = sharesHead ? call.Chain : null;
        logs.Timeout = call.Timeout ?? logs.Timeout;
        return Dispatcher.ServeAsync(logs);
    }

    private async ValueTask<Reply> CreateAsync(Call call, FilterKind kind)
    {
        var group = call.Groups[0];
        if (group.Consensus?.IsOpNodes == true)
        {
            return NotOnOpNodes;
        }

        if (kind == FilterKind.Pending)
        {
            var parameters = Relay.PendingParameters(whole: call.Params[0].IsTrue);
            var pending = new FilterState(group.Name, FilterKind.Pending, parameters, default, Since: 0, Revision: 0);
            return await AddAsync(pending, call.Exchange);
        }

        var source = Feeds.SourceOfBlocks(call);
        if (await feeds[source].ChainAsync(call.Exchange) is not { } chain)
        {
            return RpcErrors.NoBackend;
        }

        var tip = chain.Branch.Tip;
        var blocks = new FilterState(
            source.Name,
            FilterKind.Blocks,
            Json.Null,
            tip,
            Since: 0,
            Revision: 0,
            chain.ChainId
        );
        if (kind == FilterKind.Blocks)
        {
            return await AddAsync(blocks, call.Exchange);
        }

        var refusal = LogCriteria.ReadForStream(call.Params[0], argument: 0, out var criteria);
        refusal ??= LogPlanner.RefuseWidth(criteria.Range, group.Config.MaxBlockRange, chain);
        if (refusal is not null)
        {
            return refusal;
        }

        var logs = blocks with { Kind = FilterKind.Logs, Criteria = criteria.Range.Write(), Since = chain.Head };
        return await AddAsync(logs, call.Exchange);
    }

    private async ValueTask<Reply> AddAsync(FilterState state, Exchange exchange)
    {
        var added = await _registry.AddAsync(state, exchange);
        return added.Refusal ?? StreamIds.ReplyWith(added.Filter!.Id);
    }

    private async ValueTask<Reply> ServeByIdAsync(
        Call call,
        Func<Call, Filter, Group, ValueTask<Reply>> serve,
        Reply whenUnknown
    )
    {
        if (!call.Params[0].IsString)
        {
            return RpcErrors.InvalidArgument(0, "expected a filter id");
        }

        var exchange = call.Exchange;
        var found = StreamIds.Read(call.Params[0]) is { } id ? await _registry.FindAsync(id, exchange) : default;
        if (found.Filter is not { } filter || filter.State.GroupIn(exchange.Services.Router) is not { } group)
        {
            return found.Refusal ?? whenUnknown;
        }

        return await serve(call, filter, group);
    }

    private async ValueTask<Reply> UninstallAsync(Call call, Filter filter, Group group)
    {
        await _registry.EndAsync(filter);
        return Reply.True;
    }

    private async ValueTask<Reply> PollAsync(Call call, Filter filter, Group group)
    {
        var exchange = call.Exchange;
        if (filter.Pending is { } pending)
        {
            return await pending.PollAsync(Store, exchange);
        }

        using var changes = new FilterChanges(filter, feeds[group], Store, exchange);
        if (await changes.PollAsync() is { } reply)
        {
            return reply;
        }

        await _registry.EndAsync(filter);
        return NotFound;
    }
}
