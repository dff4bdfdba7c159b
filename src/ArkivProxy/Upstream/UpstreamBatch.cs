using System.Threading.Tasks.Sources;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>Calls that go to one node in one request. Each is numbered afresh, so clients' ids cannot clash or cross.</summary>
/// <param name="merged">The calls are of different clients, so the request names none of them.</param>
internal sealed class UpstreamBatch(Member to, bool merged, int capacity)
{
    /// <summary>Well under the 5 MiB that go-ethereum takes, so that batching never makes a request too large.</summary>
    private const int FullBytes = 1 << 20;

    private readonly List<Ticket> _tickets = new(Math.Min(capacity, 32));
    private int _bytes;

    public Member To => to;

    public int Count => _tickets.Count;

    /// <summary>A signed request keeps its ids, which must then differ within one batch.</summary>
    public bool HasRoomFor(in NodeRequest post)
    {
        var id = post.Id;
        return _tickets.Count < capacity && _bytes + post.Body.Length < FullBytes && (id.IsAbsent || IndexOf(id) < 0);
    }

    public ValueTask<Reply> Add(in NodeRequest post)
    {
        var ticket = new Ticket(post);
        _tickets.Add(ticket);
        _bytes += post.Body.Length + post.Id.Bytes.Length;
        return new(ticket, 0);
    }

    /// <param name="answered">Runs before the callers go on.</param>
    public async Task SendAsync(NodeClient client, Action? answered = null)
    {
        var outcome = RpcErrors.Internal;
        try
        {
            outcome = await client.SendAsync(_tickets.Count == 1 ? _tickets[0].NodeRequest : Combine());
        }
        finally
        {
            answered?.Invoke();
            var shared = merged && _tickets.Count > 1 && outcome.Fault != Fault.Unreached;
            foreach (var ticket in _tickets)
            {
                ticket.Complete(
                    shared && (ticket.Answer is null || NodeErrors.IsBatchLimit(ticket.Answer))
                        ? NodeClient.BatchFailed
                        : ticket.Answer ?? outcome
                );
            }
        }
    }

    /// <summary>Takes the node's answers, in any order, if there is exactly one for each call.</summary>
    public bool TryTake(List<Envelope> answers, int status, LargeBuffer? buffer)
    {
        var complete = answers.Count == _tickets.Count;
        for (var i = 0; complete && i < answers.Count; i++)
        {
            var index = _tickets[0].NodeRequest.Id.IsAbsent ? answers[i].Id.Integer - 1 ?? -1 : IndexOf(answers[i].Id);
            complete =
                index >= 0
                && index < _tickets.Count
                && _tickets[(int)index].Answer is null
                && (
                    _tickets[(int)index].Answer = NodeClient.ToReply(
                        answers[i],
                        to,
                        answers[i].Error.IsObject ? status : 200,
                        buffer
                    )
                )
                    is not null;
        }

        foreach (var ticket in _tickets)
        {
            ticket.Answer = complete ? ticket.Answer : null;
            ticket.NodeRequest.For!.Hold(buffer);
        }

        return complete;
    }

    private int IndexOf(Json id) => _tickets.FindIndex(ticket => CallBody.IsSameId(ticket.NodeRequest.Id, id));

    private NodeRequest Combine()
    {
        // A call's own id gives way to at most 20 digits and a comma.
        var size = _bytes + 24 * _tickets.Count;
        var body = new JsonBuilder(size <= 16 << 10 ? stackalloc byte[size] : new byte[size]);
        var (gzip, deadline) = (false, TimeSpan.Zero);
        body.Raw('[');
        for (var i = 0; i < _tickets.Count; i++)
        {
            ref readonly var post = ref _tickets[i].NodeRequest;
            (gzip, deadline) = (gzip || post.AcceptsGzip, Clock.Max(deadline, post.Deadline.GetValueOrDefault()));
            body.Next();
            if (post.Id.IsAbsent)
            {
                body.Raw(CallBody.BeforeId(post.Body));
                body.Integer(i + 1);
                body.Raw('}');
            }
            else
            {
                body.Raw(post.Body);
            }
        }

        body.Raw(']');
        var first = _tickets[0].NodeRequest;
        return new(to, body.ToArray(), Label.Batch)
        {
            For = merged ? null : first.For,
            TraceParent = merged ? null : first.TraceParent,
            Batch = this,
            Deadline = deadline,
            AcceptsGzip = gzip,
        };
    }

    private sealed class Ticket(NodeRequest post) : IValueTaskSource<Reply>
    {
        public readonly NodeRequest NodeRequest = post;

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
