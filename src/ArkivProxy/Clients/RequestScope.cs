using System.Collections.Immutable;
using ArkivProxy.Clients.Usage;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http.Features;

namespace ArkivProxy.Clients;

/// <summary>
/// Who sent a request, how long it may take, and the buffers that it holds. Disposing it frees those.
/// </summary>
internal class RequestScope(Client client, Label transport, Clock clock, TimeSpan timeout, BufferBudget budget)
    : IBufferSource,
        IDisposable
{
    /// <summary>A shorter wait for Redis is its ordinary round trip.</summary>
    private static readonly TimeSpan SlowRedisWait = TimeSpan.FromMilliseconds(25);

    /// <summary>Null once disposed.</summary>
    private ImmutableStack<LargeBuffer>? _held = [];

    private long _smallBytes;

    /// <summary>What it has reserved in its <see cref="Account"/> apart from large buffers.</summary>
    private long _reservedBytes;

    private TimeSpan _timeout = timeout;

    public Client Client => client;

    /// <summary><see cref="Label.Http"/> or <see cref="Label.Ws"/>.</summary>
    public Label Transport => transport;

    /// <summary>Gives the buffers of this request, which count against its client until it ends.</summary>
    public IBufferSource Buffers => this;

    /// <summary>For bytes that are held for its client beyond this request. A small call never needs it.</summary>
    public BufferAccount Account => field ??= client.AccountIn(budget);

    /// <summary>What its buffers below <see cref="LargeBuffer.Threshold"/> add up to.</summary>
    public long SmallBytes => Volatile.Read(ref _smallBytes);

    public TimeSpan Start { get; } = clock.Now;

    public TimeSpan Deadline => Start + _timeout;

    public TimeSpan TimeLeft => Deadline - clock.Now;

    /// <summary>Tells when an HTTP client has hung up.</summary>
    public IHttpRequestLifetimeFeature? Abort { get; init; }

    public bool IsAbandoned => _held is null || Abort?.RequestAborted.IsCancellationRequested == true;

    /// <summary>The limit that this request came closest to, or broke.</summary>
    public Allowance? Allowance { get; set; }

    /// <summary>How long a slow Redis has kept its calls from being counted.</summary>
    public TimeSpan RedisDelay { get; private set; }

    /// <summary>Null unless its client's usage is counted.</summary>
    public Bill? Bill { get; set; }

    public void AddRedisWait(TimeSpan waited)
    {
        if (waited >= SlowRedisWait)
        {
            RedisDelay += waited;
        }
    }

    /// <summary>Charges for what was served. Call it once the replies are final; disposing does, at the latest.</summary>
    public void SettleBill() => Bill?.Settle(UnitsServed());

    public LargeBuffer? TryRent(int size, int replacing) => Account.TryRent(size, replacing);

    /// <summary>A request's first small buffers are free. A batch of many small answers counts like one large one.</summary>
    public bool TryAllowSmall(int size)
    {
        if (Interlocked.Add(ref _smallBytes, size) <= BufferAccount.FreeBytes || TryReserve(size))
        {
            return true;
        }

        Interlocked.Add(ref _smallBytes, -size);
        return false;
    }

    /// <summary>Counts bytes against the client until this is disposed. False if there is no room.</summary>
    public bool TryReserve(long bytes)
    {
        if (!Account.TryReserve(bytes))
        {
            return false;
        }

        ReleaseAtEnd(bytes);
        return true;
    }

    /// <summary>The same for bytes that are held already, and so cannot be refused.</summary>
    public void Reserve(long bytes)
    {
        Account.Reserve(bytes);
        ReleaseAtEnd(bytes);
    }

    /// <summary>Stretches its time, for a call that may take longer than others.</summary>
    public void AllowAtLeast(TimeSpan time) => _timeout = Clock.Max(_timeout, time);

    /// <summary>Keeps a buffer that the caller holds from being reused before this is disposed.</summary>
    public void Hold(LargeBuffer? buffer)
    {
        if (buffer is null)
        {
            return;
        }

        buffer.Hold();
        var wasAdded = ImmutableInterlocked.Update(ref _held, static (held, buffer) => held?.Push(buffer), buffer);
        if (!wasAdded)
        {
            // The request is over, so nothing will tell when the caller has finished with the buffer.
            buffer.NeverReuse();
            buffer.Release();
        }
    }

    /// <summary>Takes over the caller's hold on a buffer.</summary>
    public void Adopt(LargeBuffer? buffer)
    {
        Hold(buffer);
        buffer?.Release();
    }

    /// <summary>Takes over a result that the proxy has put together.</summary>
    public Reply Keep(BodyBuffer result, ReplySource source)
    {
        Adopt(result.Large);
        return new Reply(new Json(result.Body)) { ReplySource = source, Buffer = result.Large };
    }

    public void Dispose()
    {
        SettleBill();
        var held = Interlocked.Exchange(ref _held, null);
        if (held is null)
        {
            return;
        }

        foreach (var buffer in held)
        {
            buffer.Release();
        }

        ReleaseReserved();
    }

    private void ReleaseAtEnd(long bytes)
    {
        Interlocked.Add(ref _reservedBytes, bytes);

        // An attempt that lost a race may outlive its request.
        if (Volatile.Read(ref _held) is null)
        {
            ReleaseReserved();
        }
    }

    private void ReleaseReserved()
    {
        if (Volatile.Read(ref _reservedBytes) != 0)
        {
            Account.Release(Interlocked.Exchange(ref _reservedBytes, 0));
        }
    }

    /// <summary>The cost of the calls that were served.</summary>
    protected virtual long UnitsServed() => 0;
}
