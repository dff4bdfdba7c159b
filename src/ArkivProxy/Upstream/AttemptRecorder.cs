using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Upstream;

/// <summary>Enters the outcome of a request to a node in the metrics, the log and the backend's health.</summary>
internal sealed class AttemptRecorder(ProcessServices services)
{
    public void RecordStatus(in NodeRequest request, int status)
    {
        var labels = new LabelSet(
            AuthOf(request),
            request.To.Label,
            request.Method,
            Label.Status(status),
            BatchedOf(request)
        );
        services.Metrics.BackendCodes.Add(labels);
    }

    public void RecordAnswer(in NodeRequest request, TimeSpan took)
    {
        var backend = request.To.Backend;
        services.Metrics.BackendDuration.Observe(new LabelSet(backend.Label, request.Method, BatchedOf(request)), took);
        if (!request.IsPoll)
        {
            backend.Traffic.RecordAnswer(took);
        }
    }

    /// <summary>Gives the reply for the caller. A poll's says why, in words for the status page.</summary>
    public Reply RecordFailure(in NodeRequest request, Reply failure, string cause, int status = 0)
    {
        var backend = request.To.Backend;
        services.Log.AttemptFailed(backend.Name, request.Method.Text, cause);
        if (request.IsPoll)
        {
            return ForPoll(failure, cause, status);
        }

        backend.Traffic.RecordFailure(timedOut: failure.Fault == Fault.TimedOut);
        services.Metrics.Errors.Add(new LabelSet(AuthOf(request), backend.Label, request.Method, Label.ErrorCode(-1)));

        // A timeout may be the doing of a client's heavy call, which no operator can mend.
        if (failure.Fault != Fault.TimedOut)
        {
            backend.CallFault.Raise(cause);
        }

        return failure;
    }

    /// <summary>The node asks for fewer calls, which costs it no health.</summary>
    public Reply RecordThrottling(in NodeRequest request, int status, TimeSpan? retryAfter)
    {
        var backend = request.To.Backend;
        var cause = status == 200 ? "it is over its rate limit" : $"HTTP {status}, it is over its rate limit or quota";
        backend.Pacer.Throttle(retryAfter);
        backend.CallFault.Raise(cause);
        services.Metrics.Throttles.Add(new LabelSet(backend.Label));
        return request.IsPoll ? ForPoll(NodeFailures.Throttled, cause, status) : NodeFailures.Throttled;
    }

    public static Reply ForPoll(Reply failure, string cause, int status) =>
        Reply.Error(failure.ErrorCode, cause, status) with
        {
            Fault = failure.Fault,
        };

    private static Label AuthOf(in NodeRequest request) => request.For?.Client.Auth ?? Label.None;

    private static Label BatchedOf(in NodeRequest request) => request.Batch is null ? Label.False : Label.True;
}
