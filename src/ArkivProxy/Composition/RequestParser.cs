using ArkivProxy.Calls;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Composition;

/// <summary>Turns a request's body into calls, each with its method and its groups, or else with its refusal.</summary>
internal sealed class RequestParser(ServerConfig server)
{
    private static readonly Reply HealthzReply = Reply.Result("\"OK\"");

    [ThreadStatic]
    private static List<Envelope>? t_envelopes;

    private readonly Reply _notAllowed = RpcErrors.NotAllowed(server.WhitelistErrorMessage);
    private readonly Reply _batchTooLarge = RpcErrors.BatchTooLarge(server.BatchErrorMessage);

    /// <summary>Fills the exchange's calls. Gives the refusal of the request as a whole, or null.</summary>
    public Reply? Parse(Exchange exchange, ReadOnlyMemory<byte> body)
    {
        var envelopes = t_envelopes ??= [];
        var isJson = Envelope.TryReadRequest(body, server.MaxBatchSize, envelopes, out var isBatch);
        var refusal = isJson ? AddCalls(exchange, envelopes, isBatch) : RpcErrors.Parse;
        envelopes.Clear();
        return refusal;
    }

    private static Group[] GroupsOf(Route route, Exchange exchange)
    {
        var mapped = exchange.IsOverSocket ? route.SocketGroups : route.Groups;
        return ServingOrder.Of(mapped);
    }

    private Reply? AddCalls(Exchange exchange, List<Envelope> envelopes, bool isBatch)
    {
        if (envelopes.Count == 0)
        {
            return RpcErrors.EmptyBatch;
        }

        if (envelopes.Count > server.MaxBatchSize)
        {
            return _batchTooLarge;
        }

        exchange.IsBatch = isBatch;
        exchange.Calls = new Call[envelopes.Count];
        for (var i = 0; i < envelopes.Count; i++)
        {
            exchange.Calls[i] = ToCall(exchange, envelopes[i]);
        }

        var batchesReceipts = isBatch && Array.Exists(exchange.Calls, call => call.Kind == MethodKind.Receipts);
        return batchesReceipts ? RpcErrors.ReceiptsInBatch : null;
    }

    private Call ToCall(Exchange exchange, in Envelope envelope)
    {
        var route = exchange.Services.Router.Find(envelope.Method.Utf8);
        if (route?.Method.Kind == MethodKind.Healthz && exchange.Calls.Length == 1)
        {
            return new Call(exchange, route.Method, parameters: default) { Id = envelope.Id, Reply = HealthzReply };
        }

        if (envelope.Refusal() is { } malformed)
        {
            return new Call(exchange, method: null, parameters: default) { Reply = malformed };
        }

        var call = Route(exchange, envelope, route);
        call.Span = exchange.Services.Tracing?.StartCall(call.MethodLabel, exchange.Client.TraceParent);
        return call;
    }

    private Call Route(Exchange exchange, in Envelope envelope, Route? route)
    {
        var groups = route is null ? [] : GroupsOf(route, exchange);

        // As in proxyd, it needs no mapping over HTTP, and no node's accounts are shown.
        var hidesAccounts = route?.Method.Kind == MethodKind.Accounts && (!exchange.IsOverSocket || groups.Length > 0);
        if (groups.Length == 0 && !hidesAccounts)
        {
            return new Call(exchange, method: null, envelope.Params)
            {
                Id = envelope.Id,
                Reply = NotAllowed(route, exchange),
            };
        }

        if (route!.Timeout is { } timeout)
        {
            exchange.AllowAtLeast(timeout.ForRequest);
        }

        return new Call(exchange, route.Method, envelope.Params)
        {
            Id = envelope.Id,
            Groups = groups,
            Timeout = route.Timeout,
            Reply = hidesAccounts ? Reply.EmptyArray : null,
        };
    }

    /// <summary>Clients of a proxyd file may match on proxyd's words. The short format is free to say what to do.</summary>
    private Reply NotAllowed(Route? route, Exchange exchange)
    {
        if (route is null || server.WhitelistErrorMessage is not null || !exchange.Services.Router.IsShortFormat)
        {
            return _notAllowed;
        }

        var where = route.Groups.Length > 0 ? "ws_method_whitelist" : "[[method_mappings]]";
        return RpcErrors.NotAllowed(
            $"{_notAllowed.ErrorMessage}: to serve {route.Method.Name}, add it to {where} in the proxy's config"
        );
    }
}
