using ArkivProxy.Caching;
using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Calls;

/// <summary>Answers a query from memory, from an equal read in flight, from Redis, or at last from a node.</summary>
internal sealed class SharedReads(
    ResponseCache memory,
    RedisCache? redis,
    InFlightReads inFlight,
    ProcessServices services
)
{
    /// <summary>A timer may end an attempt this long before its request's deadline.</summary>
    private static readonly TimeSpan TimerSlack = TimeSpan.FromMilliseconds(20);

    /// <summary>How long a read waits for an equal one in another client's batch, which is as slow as its slowest call.</summary>
    private static readonly TimeSpan MaxWaitForBatch = TimeSpan.FromMilliseconds(500);

    public ValueTask<Reply> ReadAsync(Query query) => ReadAsync(query, joinsBatches: true);

    private static bool MayShare(Query query)
    {
        if (query.CacheLifetime == CacheLifetime.None || query.IsSigned)
        {
            return false;
        }

        // Without hashes, nothing tells when an answer stops being true.
        return query.CacheLifetime == CacheLifetime.Fixed || query.Chain is { KnowsHashes: true };
    }

    /// <summary>A dev chain's controls change what a block's hash stands for, which Redis could not be told.</summary>
    private static bool MayBeInRedis(Query query) => query.MayBeFixed && !query.Group.IsDevChain;

    private static LabelSet MethodOf(Query query) => new(query.Call.Method.Label);

    private static CacheRequest RequestOf(Query query) =>
        new(query.Group, query.Call.Method.Label, query.Body, query.CacheLifetime, query.Chain);

    private static Validity ValidityOf(Query query, long block) =>
        Validity.Of(query.CacheLifetime, query.Chain, block, query.CacheCondition);

    private static Reply ReplyForWaiters(Query query, Reply reply)
    {
        if (!reply.IsDeclined)
        {
            return reply;
        }

        // Those who joined later have time left to try for themselves.
        if (query.Call.Exchange.TimeLeft < TimerSlack)
        {
            return RpcErrors.Canceled;
        }

        return query.Call.Turns is { WasLeftEarly: true } ? reply with { Outcome = ReplyOutcome.LeftEarly } : reply;
    }

    /// <param name="joinsBatches">False once it has given up on an equal read in a batch.</param>
    private ValueTask<Reply> ReadAsync(Query query, bool joinsBatches)
    {
        if (!MayShare(query))
        {
            return query.FetchAsync();
        }

        var exchange = query.Call.Exchange;
        var key = new ReadKey(query.SharingScope, query.Body);
        if (memory.Config is not null && memory.Find(key, query.Chain, exchange.Start) is { } hit)
        {
            services.Metrics.CacheHits.Add(MethodOf(query));
            return new ValueTask<Reply>(hit);
        }

        var travelsInBatch = joinsBatches && exchange.Calls.Length > 1;
        var read = new InFlightRead(
            key,
            query.Chain,
            travelsInBatch ? exchange : null,
            joinsBatches,
            exchange.Deadline
        );
        if (inFlight.JoinOrStart(read, exchange) is { } waiter)
        {
            return WaitForEqualReadAsync(query, waiter);
        }

        return FetchForAllAsync(query, read);
    }

    private async ValueTask<Reply> WaitForEqualReadAsync(Query query, Waiter waiter)
    {
        services.Metrics.Coalesced.Add(MethodOf(query));
        if (waiter.InAnothersBatch && !await services.Clock.WaitAsync(waiter.Task, MaxWaitForBatch))
        {
            return await ReadAsync(query, joinsBatches: false);
        }

        if (waiter.MayBeKeptTooLong && !await services.Clock.WaitAsync(waiter.Task, query.Call.Exchange.TimeLeft))
        {
            return Failover.NobodyCan;
        }

        var reply = await waiter.Task;
        if (reply.Outcome == ReplyOutcome.LeftEarly)
        {
            return await LeaveEarlyTooAsync(query, reply);
        }

        // Another call of that batch may be why the proxy failed it.
        if (waiter.InAnothersBatch && reply.IsError && reply.ReplySource == ReplySource.Proxy)
        {
            return await ReadAsync(query, joinsBatches: false);
        }

        // The client that asked first may have left, or used up its share of the buffers.
        var wasForItsClient =
            reply.Outcome == ReplyOutcome.Canceled
            || (reply == RpcErrors.Overloaded && query.Call.Exchange.Account.HasRoom);
        return wasForItsClient ? await ReadAsync(query) : reply;
    }

    /// <summary>A call with no group left to go on to needs the retries that the other did without.</summary>
    private ValueTask<Reply> LeaveEarlyTooAsync(Query query, Reply refusal)
    {
        if (query.Call.Turns is not { HasNextGroup: true } turns)
        {
            return ReadAsync(query);
        }

        turns.WasLeftEarly = true;
        return new ValueTask<Reply>(refusal with { Outcome = ReplyOutcome.Final });
    }

    private async ValueTask<Reply> FetchForAllAsync(Query query, InFlightRead read)
    {
        var reply = RpcErrors.Internal;
        try
        {
            // A call of the proxy's own is part of a client's, which has had its one wait for Redis.
            var asksRedis = redis is not null && MayBeInRedis(query) && query.Call.Groups.Length > 0;
            if (asksRedis && await FindInRedisAsync(query, read.Key) is { } stored)
            {
                reply = stored;
                return reply;
            }

            reply = await query.FetchAsync();
            if (memory.Config is not null)
            {
                services.Metrics.CacheMisses.Add(MethodOf(query));
                Store(query, read.Key, reply);
            }

            return reply;
        }
        finally
        {
            inFlight.Land(read, ReplyForWaiters(query, reply));
        }
    }

    private async ValueTask<Reply?> FindInRedisAsync(Query query, ReadKey key)
    {
        if (await redis!.FindAsync(RequestOf(query)) is not var (stored, ttlLeft))
        {
            return null;
        }

        services.Metrics.CacheHits.Add(MethodOf(query));
        memory.Store(key, stored.Value, ValidityOf(query, stored.Block), ttlLeft);
        return new Reply(stored.Value) { ReplySource = ReplySource.Cache };
    }

    private void Store(Query query, in ReadKey key, Reply reply)
    {
        var mayBeStored = query.CacheLifetime is not (CacheLifetime.None or CacheLifetime.WhileInFlight);
        if (!mayBeStored || reply.IsError || reply.IsNull || reply.IsDeclined)
        {
            return;
        }

        memory.Store(key, reply.Value, ValidityOf(query, query.Block));
        if (MayBeInRedis(query))
        {
            redis?.Store(RequestOf(query), query.Block, reply.Value, memory.Config?.Ttl);
        }
    }
}
