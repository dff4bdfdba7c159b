using ArkivProxy.Caching;
using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Calls;

/// <summary>Answers a query from memory, from an equal read in flight, from Redis, or at last from a node.</summary>
internal sealed class SharedReads(
    ResponseCache memory,
    RedisCache? redis,
    InFlightReads flights,
    ProcessServices services
)
{
    private static readonly TimeSpan TimerSlack = TimeSpan.FromMilliseconds(20);

    /// <summary>How long a read waits for an equal one in another client's batch, which is only as quick as its slowest call.</summary>
    private static readonly TimeSpan BatchTimeout = TimeSpan.FromMilliseconds(500);

    /// <param name="alone">It has given up on an equal read in a batch.</param>
    public ValueTask<Reply> ReadAsync(Query query, bool alone = false)
    {
        // Without hashes, nothing tells when an answer stops being true.
        if (
            query.CacheLifetime == CacheLifetime.None
            || query.IsSigned
            || (query.CacheLifetime != CacheLifetime.Fixed && query.Chain is not { KnowsHashes: true })
        )
        {
            return query.FetchAsync();
        }

        var key = new ReadKey(query.Group.CacheScope, query.Body);
        if (memory.Config is not null && memory.Find(key, query.Chain, query.Call.Exchange.Start) is { } hit)
        {
            services.Metrics.CacheHits.Add(new(query.Call.Method.Label));
            return new(hit);
        }

        var exchange = query.Call.Exchange;
        var flight = new InFlightRead(
            key,
            query.Chain,
            exchange.Calls.Length > 1 && !alone ? exchange : null,
            joinsBatches: !alone
        );
        return flights.JoinOrStart(flight, exchange) is { } waiter
            ? FollowAsync(query, waiter)
            : LeadAsync(query, flight);
    }

    private static CacheRequest RequestOf(Query query) =>
        new(query.Group, query.Call.Method.Label, query.Body, query.CacheLifetime, query.Chain);

    private static Validity ValidityOf(Query query, long block) =>
        Validity.Of(query.CacheLifetime, query.Chain, block, query.CacheCondition);

    private async ValueTask<Reply> FollowAsync(Query query, Waiter waiter)
    {
        services.Metrics.Coalesced.Add(new(query.Call.Method.Label));
        if (waiter.InAnothersBatch && !await services.Clock.WaitAsync(waiter.Task, BatchTimeout))
        {
            return await ReadAsync(query, alone: true);
        }

        var reply = await waiter.Task;
        return waiter.InAnothersBatch && reply.IsError && reply.ReplySource == ReplySource.Proxy
                ? await ReadAsync(query, alone: true)
            : ReferenceEquals(reply, RpcErrors.Canceled) ? await ReadAsync(query)
            : reply;
    }

    private async ValueTask<Reply> LeadAsync(Query query, InFlightRead flight)
    {
        var reply = RpcErrors.Internal;
        try
        {
            var caches = memory.Config is not null;

            // A call of the proxy's own is part of a client's, which has had its one wait for Redis.
            if (
                caches
                && redis is not null
                && query.MayBeFixed
                && query.Call.Groups.Length > 0
                && await redis.FindAsync(RequestOf(query)) is var (stored, life)
            )
            {
                services.Metrics.CacheHits.Add(new(query.Call.Method.Label));
                memory.Store(flight.Key, stored.Value, ValidityOf(query, stored.Block), life);
                return reply = new(stored.Value) { ReplySource = ReplySource.Cache };
            }

            reply = await query.FetchAsync();
            if (caches)
            {
                services.Metrics.CacheMisses.Add(new(query.Call.Method.Label));
                if (
                    query.CacheLifetime != CacheLifetime.None
                    && reply is { IsError: false, IsNull: false, IsDeclined: false }
                )
                {
                    memory.Store(flight.Key, reply.Value, ValidityOf(query, query.Block));
                    if (query.MayBeFixed)
                    {
                        redis?.Store(RequestOf(query), query.Block, reply.Value, memory.Config?.Ttl);
                    }
                }
            }

            return reply;
        }
        finally
        {
            // Those who joined later have time left to try for themselves.
            flights.Land(
                flight,
                reply.IsDeclined && query.Call.Exchange.TimeLeft < TimerSlack ? RpcErrors.Canceled : reply
            );
        }
    }
}
