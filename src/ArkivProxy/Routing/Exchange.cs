using System.Collections.Immutable;
using System.Diagnostics;
using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.RateLimiting;
using ArkivProxy.Subscriptions;
using ArkivProxy.Telemetry;
using ArkivProxy.Transactions;
using Microsoft.AspNetCore.Http.Features;

namespace ArkivProxy.Routing;

/// <summary>One HTTP request or socket message, from its first byte until its answer is written. Disposing it frees its large buffers.</summary>
internal sealed class Exchange(Runtime runtime, Client client, Subscriber? socket = null) : IDisposable
{
    /// <summary>Null once disposed.</summary>
    private ImmutableStack<LargeBuffer>? _held = [];

    public Runtime Runtime => runtime;

    public Client Client => client;

    /// <summary>Null over HTTP.</summary>
    public Subscriber? Socket => socket;

    public Label Transport => socket is null ? Label.Http : Label.Ws;

    public TimeSpan Start { get; } = runtime.Services.Clock.Now;

    public TimeSpan Deadline => Start + runtime.Config.Server.Timeout;

    public TimeSpan TimeLeft => Deadline - runtime.Services.Clock.Now;

    public IHttpRequestLifetimeFeature? Lifetime { get; init; }

    public bool IsAbandoned => _held is null || Lifetime?.RequestAborted.IsCancellationRequested == true;

    public Call[] Calls { get; set; } = [];

    public bool IsBatch { get; set; }

    /// <summary>Set if the request is refused as a whole.</summary>
    public Reply? Refusal { get; set; }

    /// <summary>Its socket has too many messages in flight, so each of its calls is refused.</summary>
    public bool IsShed { get; set; }

    /// <summary>The limit that this request came closest to, or broke.</summary>
    public Allowance? Allowance { get; set; }

    /// <summary>How long a slow Redis has kept its calls from being counted.</summary>
    public TimeSpan RedisDelay { get; set; }

    /// <summary>For calls that the proxy makes for itself.</summary>
    public static Exchange Internal(Runtime runtime) => new(runtime, Client.Proxy);

    /// <summary>Keeps a buffer that the caller holds from being reused before this is disposed.</summary>
    public void Hold(LargeBuffer? buffer)
    {
        if (buffer is null)
        {
            return;
        }

        buffer.Hold();
        if (!ImmutableInterlocked.Update(ref _held, static (held, buffer) => held?.Push(buffer), buffer))
        {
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
    public Reply Keep(BodyBuffer result, Origin origin)
    {
        Adopt(result.Large);
        return new(new(result.Body)) { Origin = origin, Buffer = result.Large };
    }

    public void Dispose()
    {
        for (var held = Interlocked.Exchange(ref _held, null); held is { IsEmpty: false }; held = held.Pop())
        {
            held.Peek().Release();
        }
    }
}

/// <summary>One call of an exchange.</summary>
internal sealed class Call(Exchange exchange, RpcMethod? method, Json parameters)
{
    public Exchange Exchange => exchange;

    /// <summary>Only calls that have one get past admission.</summary>
    public RpcMethod Method => method!;

    public Json Params => parameters;

    /// <summary>Absent for a call too malformed to have one.</summary>
    public Json Id { get; init; }

    public Group[] Groups { get; init; } = [];

    /// <summary>The head that this call, and its whole batch, sees as <c>latest</c>.</summary>
    public ChainView? Chain { get; set; }

    public Reply? Reply { get; set; }

    /// <summary>The transactions of a send, once decoded.</summary>
    public Submission? Submission { get; set; }

    public Activity? Span { get; set; }

    public MethodKind? Kind => method?.Kind;

    public Label MethodLabel => Groups.Length > 0 || Kind == MethodKind.Accounts ? Method.Label : Id.IsAbsent ? Label.Unknown : Label.NotAllowed;
}
