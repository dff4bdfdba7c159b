using System.Collections.Immutable;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http.Features;

namespace ArkivProxy.Clients;

/// <summary>
/// Who sent a request, how long it may take, and the large buffers that it holds. Disposing it frees those.
/// </summary>
internal class RequestScope(Client client, Label transport, Clock clock, TimeSpan timeout, BufferBudget buffers)
    : IDisposable
{
    /// <summary>Null once disposed.</summary>
    private ImmutableStack<LargeBuffer>? _held = [];

    public Client Client => client;

    /// <summary><see cref="Label.Http"/> or <see cref="Label.Ws"/>.</summary>
    public Label Transport => transport;

    /// <summary>What the large buffers of this request are counted in.</summary>
    public BufferBudget Buffers => buffers;

    public TimeSpan Start { get; } = clock.Now;

    public TimeSpan Deadline => Start + timeout;

    public TimeSpan TimeLeft => Deadline - clock.Now;

    /// <summary>Tells when an HTTP client has hung up.</summary>
    public IHttpRequestLifetimeFeature? Abort { get; init; }

    public bool IsAbandoned => _held is null || Abort?.RequestAborted.IsCancellationRequested == true;

    /// <summary>The limit that this request came closest to, or broke.</summary>
    public Allowance? Allowance { get; set; }

    /// <summary>How long a slow Redis has kept its calls from being counted.</summary>
    public TimeSpan RedisDelay { get; set; }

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
        var held = Interlocked.Exchange(ref _held, null);
        if (held is null)
        {
            return;
        }

        foreach (var buffer in held)
        {
            buffer.Release();
        }
    }
}
