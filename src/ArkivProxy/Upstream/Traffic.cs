using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>Running totals of a backend's HTTP requests for clients.</summary>
internal sealed class Traffic
{
    private const int AnsweredCell = 0;
    private const int FailedCell = 1;
    private const int TimedOutCell = 2;
    private const int AnswerTicksCell = 3;

    private readonly StripedCells _cells = new(width: 4);

    public Totals Now =>
        new(
            _cells[AnsweredCell],
            _cells[FailedCell],
            _cells[TimedOutCell],
            TimeSpan.FromTicks(_cells[AnswerTicksCell])
        );

    public void RecordAnswer(TimeSpan took)
    {
        _cells.Add(AnsweredCell);
        _cells.Add(AnswerTicksCell, took.Ticks);
    }

    public void RecordFailure(bool timedOut) => _cells.Add(timedOut ? TimedOutCell : FailedCell);

    public readonly record struct Totals(long Answered, long Failed, long TimedOut, TimeSpan AnswerTime)
    {
        // One failure, or a handful of requests, says nothing yet.
        private const int MinErrors = 2;
        private const int MinRequests = 10;

        public TimeSpan Latency => Answered == 0 ? TimeSpan.Zero : AnswerTime / Answered;

        public double ErrorRate(bool countTimeouts)
        {
            var errors = countTimeouts ? Failed + TimedOut : Failed;
            var requests = errors + Answered;
            if (errors < MinErrors || requests < MinRequests)
            {
                return 0;
            }

            return (double)errors / requests;
        }

        public Totals Since(Totals then) =>
            new(Answered - then.Answered, Failed - then.Failed, TimedOut - then.TimedOut, AnswerTime - then.AnswerTime);
    }
}
