using ArkivProxy.JsonRpc;
using ArkivProxy.Routing.Queries;

namespace ArkivProxy.Caching;

/// <summary>Answers a query from memory, from an equal read in flight, from Redis, or at last from a node.</summary>
internal sealed class SharedReads(MemoryCache memory, RedisCache? redis, Flights flights, Services services)
{
    private static readonly TimeSpan TimerSlack = TimeSpan.FromMilliseconds(20);

    /// <summary>How long a read waits for an equal one in another client's batch, which is only as quick as its slowest call.</summary>
    private static readonly TimeSpan BatchPatience = TimeSpan.FromMilliseconds(500);

    /// <param name="alone">It has given up on an equal read in a batch.</param>
    public ValueTask<Reply> ReadAsync(Query query, bool alone = false)
    {
        // Without hashes, nothing tells when an answer stops being true.
        if (query.Lifetime == Lifetime.None || query.IsSigned || (query.Lifetime != Lifetime.Fixed && query.Chain is not { KnowsHashes: true }))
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
        var flight = new Flight(key, query.Chain, exchange.Calls.Length > 1 && !alone ? exchange : null, joinsBatches: !alone);
        return flights.JoinOrStart(flight, exchange) is { } passenger ? FollowAsync(query, passenger) : LeadAsync(query, flight);
    }

    private async ValueTask<Reply> FollowAsync(Query query, Passenger passenger)
    {
        services.Metrics.Coalesced.Add(new(query.Call.Method.Label));
        if (passenger.InAnothersBatch && !await services.Clock.WaitAsync(passenger.Task, BatchPatience))
        {
            return await ReadAsync(query, alone: true);
        }

        var reply = await passenger.Task;
        return passenger.InAnothersBatch && reply.IsError && reply.Origin == Origin.Proxy ? await ReadAsync(query, alone: true)
            : ReferenceEquals(reply, RpcErrors.Canceled) ? await ReadAsync(query)
            : reply;
    }

    private async ValueTask<Reply> LeadAsync(Query query, Flight flight)
    {
        var reply = RpcErrors.Internal;
        try
        {
            var caches = memory.Config is not null;

            // A call of the proxy's own is part of a client's, which has had its one wait for Redis.
            if (caches && redis is not null && query.MayBeFixed && query.Call.Groups.Length > 0 && await redis.FindAsync(query) is var (stored, life))
            {
                services.Metrics.CacheHits.Add(new(query.Call.Method.Label));
                memory.Store(flight.Key, stored.Value, Validity.Of(query, stored.Block), life);
                return reply = new(stored.Value) { Origin = Origin.Cache };
            }

            reply = await query.FetchAsync();
            if (caches)
            {
                services.Metrics.CacheMisses.Add(new(query.Call.Method.Label));
                if (query.Lifetime != Lifetime.None && reply is { IsError: false, IsNull: false, IsDeclined: false })
                {
                    memory.Store(flight.Key, reply.Value, Validity.Of(query, query.Block));
                    redis?.Store(query, reply.Value, memory.Config?.Ttl);
                }
            }

            return reply;
        }
        finally
        {
            // Those who joined later have time left to try for themselves.
            flights.Land(flight, reply.IsDeclined && query.Call.Exchange.TimeLeft < TimerSlack ? RpcErrors.Canceled : reply);
        }
    }
}
