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
    public Member? MemberBeingFilled => _lanes[Stripes.Current].MemberBeingFilled;

    public ValueTask<Reply> Add(in NodeRequest request, int batchSize) =>
        _lanes[Stripes.Current].Add(request, batchSize);

    /// <summary>One core's batches.</summary>
    private sealed class Lane(NodeClient client, Clock clock)
    {
        private readonly Lock _lock = new();
        private UpstreamBatch? _next;
        private ITimer? _timer;
        private int _batchesOut;

        public Member? MemberBeingFilled => _next?.To;

        public ValueTask<Reply> Add(in NodeRequest request, int batchSize)
        {
            UpstreamBatch? displaced = null;
            UpstreamBatch? ready = null;
            ValueTask<Reply> answer;
            lock (_lock)
            {
                if (_next is not null && (_next.To != request.To || !_next.HasRoomFor(request)))
                {
                    displaced = TakeNext();
                }

                _next ??= new UpstreamBatch(request.To, isMerged: true, batchSize);
                answer = _next.Add(request);
                if (_batchesOut == 0 || _next.IsFull)
                {
                    ready = TakeNext();
                }
                else
                {
                    _timer ??= clock.After(MaxWait, OnTimer);
                }
            }

            Send(displaced);
            Send(ready);
            return answer;
        }

        private void OnTimer()
        {
            UpstreamBatch? ready;
            lock (_lock)
            {
                ready = TakeNext();
            }

            Send(ready);
        }

        private void OnAnswered()
        {
            UpstreamBatch? ready = null;
            lock (_lock)
            {
                _batchesOut--;
                if (_batchesOut == 0)
                {
                    ready = TakeNext();
                }
            }

            Send(ready);
        }

        /// <summary>Call it under the lock, and send what it gives outside.</summary>
        private UpstreamBatch? TakeNext()
        {
            var batch = _next;
            _next = null;
            _timer?.Dispose();
            _timer = null;
            if (batch is not null)
            {
                _batchesOut++;
            }

            return batch;
        }

        private void Send(UpstreamBatch? batch) => _ = batch?.SendAsync(client, OnAnswered);
    }
}
