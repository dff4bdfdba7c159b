using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>Running totals of a backend's HTTP requests for clients.</summary>
internal sealed class Traffic
{
    private const int Answered = 0,
        Failed = 1,
        TimedOut = 2,
        AnswerTicks = 3;

    private readonly StripedCells _counters = new(4);

    public Totals Now =>
        new(_counters[Answered], _counters[Failed], _counters[TimedOut], TimeSpan.FromTicks(_counters[AnswerTicks]));

    public void RecordAnswer(TimeSpan took)
    {
        _counters.Add(Answered);
        _counters.Add(AnswerTicks, took.Ticks);
    }

    public void RecordFailure(bool timedOut) => _counters.Add(timedOut ? TimedOut : Failed);

    public readonly record struct Totals(long Answered, long Failed, long TimedOut, TimeSpan AnswerTime)
    {
        public TimeSpan Latency => Answered == 0 ? default : AnswerTime / Answered;

        /// <summary>One failure, or a handful of requests, says nothing yet.</summary>
        public double ErrorRate(bool countTimeouts)
        {
            var errors = Failed + (countTimeouts ? TimedOut : 0);
            return errors < 2 || errors + Answered < 10 ? 0 : (double)errors / (errors + Answered);
        }

        public Totals Since(Totals then) =>
            new(Answered - then.Answered, Failed - then.Failed, TimedOut - then.TimedOut, AnswerTime - then.AnswerTime);
    }
}
