using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>
/// <c>merge_calls</c> for one group. A call goes at once while no merged request is out. Otherwise it joins the next
/// batch, which leaves when it is full, when the last request out is answered, or after a millisecond.
/// </summary>
internal sealed class CallMerger(NodeClient client, Clock clock)
{
    public const int MaxCallBytes = 4 << 10;

    private static readonly TimeSpan MaxWait = TimeSpan.FromMilliseconds(1);

    private readonly Lane[] _lanes = [.. Enumerable.Range(0, Stripes.Count).Select(_ => new Lane(client, clock))];

    /// <summary>The member that this core's next batch is for.</summary>
    public Member? Filling => _lanes[Stripes.Current].Filling;

    public ValueTask<Reply> Add(in NodeRequest post, int batchSize) => _lanes[Stripes.Current].Add(post, batchSize);

    private sealed class Lane(NodeClient client, Clock clock)
    {
        private readonly Lock _lock = new();
        private UpstreamBatch? _next;
        private ITimer? _timer;
        private int _out;

        public Member? Filling => _next?.To;

        public ValueTask<Reply> Add(in NodeRequest post, int batchSize)
        {
            UpstreamBatch? displaced,
                ready = null;
            ValueTask<Reply> answer;
            lock (_lock)
            {
                displaced = _next is { } next && (next.To != post.To || !next.HasRoomFor(post)) ? TakeNext() : null;
                _next ??= new(post.To, merged: true, batchSize);
                answer = _next.Add(post);
                if (_out == 0 || _next.Count >= batchSize)
                {
                    ready = TakeNext();
                }
                else
                {
                    _timer ??= clock.After(MaxWait, () => Flush(answered: false));
                }
            }

            Send(displaced);
            Send(ready);
            return answer;
        }

        private UpstreamBatch? TakeNext()
        {
            var batch = _next;
            (_next, _out) = (null, _out + (batch is null ? 0 : 1));
            _timer?.Dispose();
            _timer = null;
            return batch;
        }

        private void Flush(bool answered)
        {
            UpstreamBatch? ready;
            lock (_lock)
            {
                ready = !answered || --_out == 0 ? TakeNext() : null;
            }

            Send(ready);
        }

        private void Send(UpstreamBatch? batch) => _ = batch?.SendAsync(client, () => Flush(answered: true));
    }
}
