using System.Net;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Upstream;

/// <summary>
/// Makes one HTTP request to a node, through its cluster's invoker. It never throws: a failure is a reply with a
/// <see cref="Fault"/>.
/// </summary>
internal sealed class NodeClient
{
    /// <summary>
    /// A node that was given less than this share of its timeout is not to blame for running out of it. The share is under
    /// one because a request's time is often just twice an attempt's, which leaves the second node a moment short.
    /// </summary>
    private const double FairShareOfTimeout = 0.9;

    private static readonly Reply PollHeldBack = AttemptRecorder.ForPoll(
        NodeFailures.Throttled,
        "it has asked for a pause",
        (int)HttpStatusCode.TooManyRequests
    );

    private readonly ProcessServices _services;
    private readonly AttemptRecorder _recorder;
    private readonly AnswerReader _reader;

    public NodeClient(ProcessServices services)
    {
        _services = services;
        _recorder = new AttemptRecorder(services);
        _reader = new AnswerReader(_recorder, services.Clock);
    }

    /// <summary>Null unless <c>max_concurrent_rpcs</c> is set.</summary>
    public CallGate? Gate { get; set; }

    /// <summary>For a batch, gives <see cref="Reply.Null"/> if it took its answers, else what befell all its calls.</summary>
    public ValueTask<Reply> SendAsync(in NodeRequest request)
    {
        var pacer = request.To.Backend.Pacer;
        if (request.IsPoll)
        {
            if (pacer.IsThrottled)
            {
                return new ValueTask<Reply>(PollHeldBack);
            }

            pacer.ChargePoll();
            return ExchangeAsync(request, gate: null);
        }

        var gate = Gate;
        var needsTurn = !request.IsBooked && pacer.IsActive;
        if (needsTurn || gate?.TryEnter() == false)
        {
            return QueueAsync(request, gate, needsTurn);
        }

        return ExchangeAsync(request, gate);
    }

    private static bool IsUnreached(Exception error) =>
        error
            is HttpRequestException
            {
                HttpRequestError: HttpRequestError.ConnectionError
                    or HttpRequestError.NameResolutionError
                    or HttpRequestError.SecureConnectionError,
            };

    private static Task<HttpResponseMessage> PostAsync(
        in NodeRequest request,
        in Delivery delivery,
        CancellationToken cancel
    ) => request.To.HttpClient.SendAsync(NodeHttpRequest.Post(request, delivery.Url, delivery.Connection), cancel);

    /// <summary>A send that fails in the end may still have arrived on its first connection.</summary>
    private static Reply MarkIfResent(Reply reply, in Delivery delivery) =>
        delivery.WasResent && reply.Fault != Fault.None ? reply with { WasResent = true } : reply;

    /// <summary>Waits for the backend's budget, and then for a place under <c>max_concurrent_rpcs</c>.</summary>
    private async ValueTask<Reply> QueueAsync(NodeRequest request, CallGate? gate, bool needsTurn)
    {
        var clock = _services.Clock;
        var wasFrozen = request.To.Backend.IsFrozen;
        var deadline = request.Deadline ?? clock.Now + request.To.Backend.Config.Timeout;
        if (needsTurn)
        {
            var pacer = request.To.Backend.Pacer;
            if (pacer.TryBook(deadline - clock.Now) is not { } wait)
            {
                return NodeFailures.Throttled;
            }

            await clock.SleepAsync(wait);
            await pacer.WaitWhileThrottledAsync(deadline);
        }

        var clientHash = request.For?.Client.Id.GetHashCode() ?? 0;
        if (gate is not null && !gate.TryEnter() && !await gate.WaitAsync(clock, deadline - clock.Now, clientHash))
        {
            _services.Metrics.Shed.Add(new LabelSet(request.To.Label));
            return RpcErrors.Overloaded;
        }

        if (request is { Deadline: not null, For.IsAbandoned: true })
        {
            gate?.Leave();
            return RpcErrors.Canceled;
        }

        // Had it been in flight when its node froze, it would have been interrupted.
        if (request.To.Backend.IsFrozen && !wasFrozen)
        {
            gate?.Leave();
            return request.IsUnrepeatable ? NodeFailures.Unreached : NodeFailures.Interrupted;
        }

        return await ExchangeAsync(request, gate);
    }

    /// <param name="gate">Has been entered, and is left here.</param>
    private async ValueTask<Reply> ExchangeAsync(NodeRequest request, CallGate? gate)
    {
        var backend = request.To.Backend;
        var start = _services.Clock.Now;
        var timeout = request.Timeout ?? backend.Config.Timeout;
        var timeGiven = request.Deadline is { } deadline ? Clock.Min(timeout, deadline - start) : timeout;
        var slot = backend.InFlight.Enter(timeGiven, request.IsPoll, isRepeatable: !request.IsUnrepeatable);
        var delivery = new Delivery(backend.Traits.MovedTo ?? backend.Config.RpcUrl!);
        HttpResponseMessage? response = null;
        LargeBuffer? held = null;
        try
        {
            if (RefusalToSend(request) is { } refusal)
            {
                return refusal;
            }

            while (response is null || delivery.TryFollow(response))
            {
                response?.Dispose();
                response = null;
                try
                {
                    response = await PostAsync(request, delivery, slot.Source.Token);
                }
                catch (HttpRequestException error) when (!request.IsUnrepeatable && delivery.MetClosedConnection(error))
                {
                    delivery.UseFreshConnection();
                }
            }

            if (delivery.HasMovedForGood && response.IsSuccessStatusCode)
            {
                backend.Traits.MovedTo = delivery.Url;
            }

            _recorder.RecordStatus(request, (int)response.StatusCode);
            var (body, unread) = await ResponseBodies.ReadAsync(response, BufferFor(request), slot.Source.Token);
            held = body.Large;
            if (body.Length > Offload.ScanBytes)
            {
                await Offload.ToThreadPool();
            }

            // An error page that is too large to read is still known by its status.
            if (unread is not null && response.IsSuccessStatusCode)
            {
                return unread;
            }

            var answer = new NodeAnswer(response, body.Body, held, _services.Clock.Now - start, delivery.WasResent);
            return MarkIfResent(_reader.Read(request, answer), delivery);
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            var hadFairTime = timeGiven >= timeout * FairShareOfTimeout;
            return MarkIfResent(FailureOf(request, error, slot, hadFairTime), delivery);
        }
        finally
        {
            response?.Dispose();
            held?.Release();
            backend.InFlight.Leave(slot);
            gate?.Leave();
        }
    }

    /// <summary>A call may have waited since its node was picked, so this is asked at the last moment.</summary>
    private Reply? RefusalToSend(in NodeRequest request)
    {
        var backend = request.To.Backend;
        if (backend.Config.RpcUrl is null)
        {
            return _recorder.RecordFailure(request, NodeFailures.Unreached, "its rpc_url is not a URL");
        }

        if (request.IsPoll)
        {
            return null;
        }

        if (backend.IsDrained)
        {
            return NodeFailures.Unreached;
        }

        return backend.IsThrottled && !request.IsUnrepeatable ? NodeFailures.Throttled : null;
    }

    private BodyBuffer BufferFor(in NodeRequest request)
    {
        // Polls must go on whatever clients hold, or a flood would evict every node.
        var budget = request.IsPoll ? BufferAccount.Unlimited : request.For?.Buffers ?? _services.Buffers;
        return new BodyBuffer(budget, request.To.Backend.Config.MaxResponseBytes, RpcErrors.ResponseTooLarge);
    }

    private Reply FailureOf(in NodeRequest request, Exception error, RequestsInFlight.Slot slot, bool hadFairTime)
    {
        if (slot.WasInterrupted)
        {
            return NodeFailures.Interrupted;
        }

        if (slot.Source.IsCancellationRequested)
        {
            return hadFairTime
                ? _recorder.RecordFailure(request, NodeFailures.TimedOut, "no answer in time")
                : NodeFailures.TimedOut;
        }

        request.To.Backend.Disconnected();
        var failure = IsUnreached(error) ? NodeFailures.Unreached : NodeFailures.Broken;
        return _recorder.RecordFailure(request, failure, NetworkErrors.Describe(error));
    }
}
