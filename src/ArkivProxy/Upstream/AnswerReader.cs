using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>Turns a node's HTTP response into replies. A JSON-RPC error counts by its content, under any status.</summary>
internal sealed class AnswerReader(AttemptRecorder recorder, Clock clock)
{
    /// <summary>A batch below this size that a node refuses has too many calls for it, not too many bytes.</summary>
    private const int SmallBatchBytes = 256 << 10;

    /// <summary>Its words make a log query split its range.</summary>
    private static readonly Reply CutShort = RpcErrors.Server("too many results: the node cut its answer short");

    [ThreadStatic]
    private static List<Envelope>? t_messages;

    /// <summary>For a batch, gives <see cref="Reply.Null"/> if it took its answers, else what befell all its calls.</summary>
    public Reply Read(in NodeRequest request, in NodeAnswer answer)
    {
        var messages = t_messages ??= [];
        if (!Envelope.TryReadAnswer(answer.Body, request.Batch?.Count ?? 1, messages, out var isArray))
        {
            messages.Clear();
        }

        var reply = request.Batch is { } batch
            ? ReadBatch(request, batch, answer, messages)
            : ReadLone(request, answer, isArray || messages.Count == 0 ? default : messages[0]);
        messages.Clear();
        return reply;
    }

    /// <summary>One message as a reply, or null if it is no JSON-RPC answer.</summary>
    public static Reply? ToReply(in Envelope message, Member from, in NodeAnswer answer)
    {
        if (IsError(message))
        {
            // Other statuses would make a client retry, or fail to decode, what is an answer like any other.
            var isStatusPassedOn = from.Backend.Config.AllowedStatusCodes.Contains(answer.Status);
            var error = new Reply(message.Error, IsError: true, isStatusPassedOn ? answer.Status : 200)
            {
                ReplySource = from,
                Buffer = answer.Buffer,
                WasResent = answer.WasResent,
            };
            return ErrorUrls.CutOut(error);
        }

        if (!message.Error.IsNullOrAbsent || message.Result.IsAbsent)
        {
            return null;
        }

        if (message.IsCutShort)
        {
            return CutShort with { ReplySource = from };
        }

        return new Reply(message.Result)
        {
            ReplySource = from,
            Buffer = answer.Buffer,
            WasResent = answer.WasResent,
        };
    }

    private static bool IsError(in Envelope message) =>
        message.Error.IsObject && (message.Error["code"u8].Integer is not null || message.Error["message"u8].IsString);

    private static bool AnswersOurCall(in Envelope message, in NodeRequest request)
    {
        // A node that could not read the request, or a gateway in front of it, has no id to repeat.
        if (message.Id.IsNullOrAbsent)
        {
            return message.Error.IsObject;
        }

        return request.Id.IsAbsent
            ? message.Id.Span.SequenceEqual(CallBody.Id)
            : CallBody.IsSameId(message.Id, request.Id);
    }

    private static bool ShouldPauseBackend(in NodeRequest request, in NodeAnswer answer, Reply? reply)
    {
        // With a poll's several calls, one that is limited by itself must not keep all clients from the node.
        if (answer.Status == 200 && request.IsPoll && answer.Response.Headers.RetryAfter is null)
        {
            return false;
        }

        return NodeErrors.AsksForPause(answer.Status, reply is { IsError: true } ? reply : null);
    }

    private Reply ReadLone(in NodeRequest request, in NodeAnswer answer, in Envelope message)
    {
        var reply = AnswersOurCall(message, request) ? ToReply(message, request.To, answer) : null;
        if (ShouldPauseBackend(request, answer, reply))
        {
            return recorder.RecordThrottling(request, answer.Status, RetryAfterOf(answer.Response));
        }

        if (reply is null || (!reply.IsError && answer.Status != 200))
        {
            // A node refuses a body above its own limit in plain text. That costs it no health, and another may take more.
            return answer.Status == 413
                ? RpcErrors.BodyTooLarge with
                {
                    ReplySource = request.To,
                }
                : Fail(request, NodeFailures.Broken, answer.Status);
        }

        // No client sees a poll's reply, and its status tells a node's error from that of a gateway without its node.
        if (request.IsPoll && reply.IsError)
        {
            reply = reply with { HttpStatus = answer.Status };
        }

        if (request.For is { } scope)
        {
            scope.Hold(answer.Buffer);
        }
        else
        {
            answer.Buffer?.NeverReuse();
        }

        RecordAnswer(request, answer, reply);
        return reply;
    }

    private Reply ReadBatch(in NodeRequest request, UpstreamBatch batch, in NodeAnswer answer, List<Envelope> messages)
    {
        var firstError = FirstError(messages, request.To, answer);
        var isOneError = messages.Count == 1 && firstError is not null;
        var refusesAll = isOneError || (firstError is not null && messages.TrueForAll(message => IsError(message)));
        var namesBatchSize = refusesAll && NodeErrors.IsAboutBatchSize(firstError!);
        if (!namesBatchSize && ShouldPauseBackend(request, answer, refusesAll ? firstError : null))
        {
            return recorder.RecordThrottling(request, answer.Status, RetryAfterOf(answer.Response));
        }

        // A gateway that has lost its node says nothing about the batch.
        if (isOneError && !namesBatchSize && answer.Status is 502 or 503 or 504)
        {
            return NodeFailures.BatchFailed;
        }

        // The node's batches are halved, in case their size is the cause. As one call may be the cause instead, each is
        // then asked again alone, and judged by what it gets.
        var isRefusedInPlainText = messages.Count == 0 && answer.Status is 400 or 403 or 413;
        var isCutShort = messages.Count > 0 && messages.Count < batch.Count && answer.Status == 200;
        if (namesBatchSize || isOneError || isRefusedInPlainText || isCutShort)
        {
            LearnBatchLimit(request, batch);
            return NodeFailures.BatchFailed;
        }

        if (batch.TryTake(messages, answer))
        {
            RecordBatchAnswer(request, batch, answer);
            return Reply.Null;
        }

        return Fail(request, answer.Status == 200 ? NodeFailures.BatchFailed : NodeFailures.Broken, answer.Status);
    }

    private static Reply? FirstError(List<Envelope> messages, Member from, in NodeAnswer answer) =>
        messages.Count > 0 && IsError(messages[0]) ? ToReply(messages[0], from, answer) : null;

    private static void LearnBatchLimit(in NodeRequest request, UpstreamBatch batch)
    {
        if (request.Body.Length < SmallBatchBytes)
        {
            var traits = request.To.Backend.Traits;
            traits.MaxBatchSize = Math.Min(traits.MaxBatchSize, batch.Count / 2);
        }
    }

    /// <summary>A provider counts each call of a batch, and may turn away only those beyond its limit.</summary>
    private void RecordBatchAnswer(in NodeRequest request, UpstreamBatch batch, in NodeAnswer answer)
    {
        if (batch.WasLastCallTurnedAway)
        {
            LearnBatchLimit(request, batch);
        }

        if (batch.HasThrottledCall)
        {
            recorder.RecordThrottling(request, answer.Status, RetryAfterOf(answer.Response));
        }
        else
        {
            RecordAnswer(request, answer, Reply.Null);
        }
    }

    /// <summary>A gateway also refuses a method that it does not offer under 403, which is no fault.</summary>
    private static bool RefusesProxy(in NodeRequest request, int status, Reply reply) =>
        status == 401 || (status == 403 && !request.IsPoll && reply.ErrorCode != RpcErrors.MethodNotFoundCode);

    private void RecordAnswer(in NodeRequest request, in NodeAnswer answer, Reply reply)
    {
        recorder.RecordAnswer(request, answer.Took);
        var fault = request.To.Backend.CallFault;
        if (RefusesProxy(request, answer.Status, reply))
        {
            fault.Raise(Describe(answer.Status));
        }
        else
        {
            fault.RecordAnswer(request.IsPoll);
        }
    }

    private Reply Fail(in NodeRequest request, Reply failure, int status) =>
        recorder.RecordFailure(request, failure, Describe(status), status);

    private static string Describe(int status) =>
        status switch
        {
            200 => "its answer is not the JSON-RPC that was asked for",
            _ when Redirects.IsRedirect(status) => Redirects.Describe(status),
            _ => $"HTTP {status}",
        };

    private TimeSpan? RetryAfterOf(HttpResponseMessage response) =>
        response.Headers.RetryAfter?.Delta ?? response.Headers.RetryAfter?.Date - clock.UtcNow;
}
