using System.Threading.Tasks.Sources;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>Calls that go to one node in one request. Each is numbered afresh, so clients' ids cannot clash.</summary>
/// <param name="isMerged">The calls are of different clients, so the request names none of them.</param>
/// <param name="maxCalls">The config's bound; the node may be known to take fewer.</param>
internal sealed class UpstreamBatch(Member to, bool isMerged, int maxCalls)
{
    /// <summary>Well under the 5 MiB that go-ethereum takes, so that batching never makes a request too large.</summary>
    private const int MaxBytes = 1 << 20;

    /// <summary>A call's own id gives way to at most this many digits, and a comma.</summary>
    private const int MaxIdBytes = 24;

    private const int MaxStackBytes = 16 << 10;

    private readonly int _capacity = Math.Min(maxCalls, to.Backend.Traits.MaxBatchSize);
    private readonly List<Ticket> _tickets = new(Math.Min(maxCalls, 32));
    private int _bytes;

    public Member To => to;

    public int Count => _tickets.Count;

    public bool IsFull => _tickets.Count >= _capacity;

    public bool HasThrottledCall => _tickets.Exists(static ticket => ticket.Answer?.Fault == Fault.Throttled);

    /// <summary>A node that takes only so many calls in a batch may answer those, and refuse the rest.</summary>
    public bool WasLastCallTurnedAway => _tickets[^1].Answer is { } answer && NodeErrors.SaysTooManyCalls(answer);

    public bool HasRoomFor(in NodeRequest request)
    {
        // A signed request keeps its ids, which must then differ within one batch.
        var hasFreeId = request.Id.IsAbsent || IndexOf(request.Id) < 0;
        return !IsFull && _bytes + request.Body.Length < MaxBytes && hasFreeId;
    }

    public ValueTask<Reply> Add(in NodeRequest request)
    {
        var ticket = new Ticket(request);
        _tickets.Add(ticket);
        _bytes += request.Body.Length + request.Id.Bytes.Length;
        return new ValueTask<Reply>(ticket, token: 0);
    }

    /// <param name="onAnswered">Runs before the callers go on.</param>
    public async Task SendAsync(NodeClient client, Action? onAnswered = null)
    {
        var outcome = RpcErrors.Internal;
        try
        {
            outcome = await client.SendAsync(_tickets.Count == 1 ? _tickets[0].Request : Combine());
        }
        finally
        {
            onAnswered?.Invoke();
            foreach (var ticket in _tickets)
            {
                ticket.Complete(ReplyFor(ticket, outcome));
            }
        }
    }

    /// <summary>Takes the node's answers, in any order, if there is exactly one for each call.</summary>
    public bool TryTake(List<Envelope> messages, in NodeAnswer answer)
    {
        var isComplete = messages.Count == _tickets.Count;
        for (var i = 0; isComplete && i < messages.Count; i++)
        {
            isComplete = TryTakeOne(messages[i], answer);
        }

        foreach (var ticket in _tickets)
        {
            if (isComplete)
            {
                ticket.Request.For!.Hold(answer.Buffer);
            }
            else
            {
                ticket.Answer = null;
            }
        }

        return isComplete;
    }

    private bool TryTakeOne(in Envelope message, in NodeAnswer answer)
    {
        var keepsOwnIds = !_tickets[0].Request.Id.IsAbsent;
        var index = keepsOwnIds ? IndexOf(message.Id) : (message.Id.Integer ?? 0) - 1;
        if (index < 0 || index >= _tickets.Count || _tickets[(int)index].Answer is not null)
        {
            return false;
        }

        var reply = AnswerReader.ToReply(message, to, answer);
        var isThrottled = reply is { IsError: true } && NodeErrors.AsksForPause(answer.Status, reply);
        _tickets[(int)index].Answer = isThrottled ? NodeFailures.Throttled : reply;
        return reply is not null;
    }

    private Reply ReplyFor(Ticket ticket, Reply outcome)
    {
        if (_tickets.Count == 1)
        {
            return outcome;
        }

        // If the batch as a whole ran out of time or room at the node, this call must be retried alone.
        if (ticket.Answer is { } answer)
        {
            var mayBeDueToBatch = NodeErrors.RanOutOfBatchTimeOrSize(answer) || NodeErrors.MayBeAboutItsBatch(answer);
            return mayBeDueToBatch ? NodeFailures.BatchFailed : answer;
        }

        // Another client's call may be what broke the request, or made its answer too large.
        var befellTheNode = outcome.Fault is Fault.Unreached or Fault.Throttled or Fault.Interrupted;
        return isMerged && !befellTheNode ? NodeFailures.BatchFailed : outcome;
    }

    private int IndexOf(Json id) => _tickets.FindIndex(ticket => CallBody.IsSameId(ticket.Request.Id, id));

    private NodeRequest Combine()
    {
        var deadline = TimeSpan.Zero;
        var timeout = TimeSpan.Zero;
        var mayBeLarge = false;
        var isUnrepeatable = false;
        foreach (var ticket in _tickets)
        {
            deadline = Clock.Max(deadline, ticket.Request.Deadline.GetValueOrDefault());
            timeout = Clock.Max(timeout, ticket.Request.Timeout ?? to.Backend.Config.Timeout);
            mayBeLarge |= ticket.Request.MayBeLarge;
            isUnrepeatable |= ticket.Request.IsUnrepeatable;
        }

        var first = _tickets[0].Request;
        return new NodeRequest(to, CombineBodies(), Label.Batch)
        {
            For = isMerged ? null : first.For,
            TraceParent = isMerged ? null : first.TraceParent,
            Batch = this,
            Deadline = deadline,
            Timeout = timeout,
            MayBeLarge = mayBeLarge,
            IsUnrepeatable = isUnrepeatable,
            IsBooked = true,
        };
    }

    private byte[] CombineBodies()
    {
        var size = _bytes + MaxIdBytes * _tickets.Count;
        var json = new JsonBuilder(size <= MaxStackBytes ? stackalloc byte[size] : new byte[size]);
        json.Raw('[');
        for (var i = 0; i < _tickets.Count; i++)
        {
            ref readonly var request = ref _tickets[i].Request;
            json.Next();
            if (request.Id.IsAbsent)
            {
                json.Raw(CallBody.BeforeId(request.Body));
                json.Integer(i + 1);
                json.Raw('}');
            }
            else
            {
                json.Raw(request.Body);
            }
        }

        json.Raw(']');
        return json.ToArray();
    }

    /// <summary>One call's place in the batch, which its caller awaits.</summary>
    private sealed class Ticket(in NodeRequest request) : IValueTaskSource<Reply>
    {
        public readonly NodeRequest Request = request;
        private ManualResetValueTaskSourceCore<Reply> _core;

        public Reply? Answer { get; set; }

        public void Complete(Reply reply) => _core.SetResult(reply);

        public Reply GetResult(short token) => _core.GetResult(token);

        public ValueTaskSourceStatus GetStatus(short token) => _core.GetStatus(token);

        public void OnCompleted(
            Action<object?> continuation,
            object? state,
            short token,
            ValueTaskSourceOnCompletedFlags flags
        ) => _core.OnCompleted(continuation, state, token, ValueTaskSourceOnCompletedFlags.None);
    }
}
