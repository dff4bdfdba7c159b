using System.IO.Compression;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Upstream;

/// <summary>Makes one HTTP request to a node, through its cluster's invoker. It never throws: a failure is a reply with a <see cref="Fault"/>.</summary>
internal sealed class NodeClient(ProcessServices services)
{
    public static readonly Reply Unreached = RpcErrors.NoBackend with { Fault = Fault.Unreached };
    public static readonly Reply Broken = RpcErrors.NoBackend with { Fault = Fault.Broken };
    public static readonly Reply TimedOut = RpcErrors.NoBackend with { Fault = Fault.TimedOut };
    public static readonly Reply BatchFailed = RpcErrors.NoBackend with { Fault = Fault.BatchFailed };

    [ThreadStatic]
    private static List<Envelope>? t_answers;

    public CallGate? Gate { get; set; }

    /// <summary>For a batch, the reply is <see cref="Reply.Null"/> if it took its answers, else what befell all of its calls.</summary>
    public async ValueTask<Reply> SendAsync(NodeRequest post)
    {
        var gate = post.IsPoll ? null : Gate;
        if (gate?.TryEnter() == false && await QueueAsync(gate, post) is { } refusal)
        {
            return refusal;
        }

        var (backend, start) = (post.To.Backend, services.Clock.Now);
        var allowed = post.Timeout ?? backend.Config.Timeout;
        var cutShort = post.Deadline - start < allowed;
        using var timeout = services.Clock.Timeout(cutShort ? post.Deadline!.Value - start : allowed);
        var body = new BodyBuffer(services.Buffers, backend.Config.MaxResponseBytes, RpcErrors.ResponseTooLarge);
        try
        {
            if (backend.Config.RpcUrl is null)
            {
                return Fail(post, Unreached, "its rpc_url is not a URL");
            }

            using var response = await post.To.Cluster.Model.HttpClient.SendAsync(Request(post), timeout.Token);
            var status = (int)response.StatusCode;
            services.Metrics.BackendCodes.Add(
                new(
                    post.For?.Client.Auth ?? Label.None,
                    backend.Label,
                    post.Method,
                    Label.Status(status),
                    Batched(post)
                )
            );
            if (status != 200 && !backend.Config.AllowedStatusCodes.Contains(status))
            {
                return Fail(post, Broken, $"HTTP {status}", status);
            }

            var stream = response.Content.ReadAsStream(timeout.Token);
            var headers = response.Content.Headers.NonValidated;
            var gzipped =
                headers.TryGetValues("Content-Encoding", out var encoding)
                && encoding.ToString().Contains("gzip", StringComparison.OrdinalIgnoreCase);
            Reply? error;
            if (
                !gzipped
                && headers.TryGetValues("Content-Length", out var declared)
                && long.TryParse(declared.ToString(), out var length)
            )
            {
                for (error = body.Reserve(length); error is null && body.Length < length; )
                {
                    var count = await stream.ReadAsync(body.Free, timeout.Token);
                    error = count > 0 ? body.Advance(count) : throw new EndOfStreamException();
                }
            }
            else
            {
                await using var content = gzipped ? new GZipStream(stream, CompressionMode.Decompress) : stream;
                (body, error) = await BodyBuffer.ReadAsync(content, body, timeout.Token);
            }

            if (body.Length > Offload.ScanBytes)
            {
                await Offload.ToThreadPool();
            }

            return error ?? Read(post, body, status, services.Clock.Now - start);
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            return timeout.IsCancellationRequested && cutShort
                ? TimedOut
                : Fail(post, Classify(error, backend, timeout.IsCancellationRequested), NetworkErrors.Describe(error));
        }
        finally
        {
            body.Large?.Release();
            gate?.Leave();
        }
    }

    /// <summary>One answer as a reply, or null if it is no JSON-RPC answer.</summary>
    public static Reply? ToReply(in Envelope answer, Member from, int status, LargeBuffer? buffer) =>
        answer.Error.IsObject && (answer.Error["code"u8].Integer is not null || answer.Error["message"u8].IsString)
            ? new(answer.Error, IsError: true, status) { ReplySource = from, Buffer = buffer }
        : answer.Error.IsNullOrAbsent && !answer.Result.IsAbsent && status == 200
            ? new(answer.Result) { ReplySource = from, Buffer = buffer }
        : null;

    private static Label Batched(in NodeRequest post) => post.Batch is null ? Label.False : Label.True;

    private static Reply Classify(Exception error, Backend backend, bool timedOut)
    {
        if (timedOut)
        {
            return TimedOut;
        }

        backend.Disconnected();
        return
            error
                is HttpRequestException
                {
                    HttpRequestError: HttpRequestError.ConnectionError
                        or HttpRequestError.NameResolutionError
                        or HttpRequestError.SecureConnectionError
                }
            ? Unreached
            : Broken;
    }

    private static HttpRequestMessage Request(in NodeRequest post)
    {
        var backend = post.To.Backend;
        var content = new ByteArrayContent(post.Body);
        content.Headers.TryAddWithoutValidation("Content-Type", "application/json");
        var request = new HttpRequestMessage(HttpMethod.Post, backend.Config.RpcUrl) { Content = content };
        Add("Accept-Encoding", post.AcceptsGzip ? "gzip" : null);
        Add("X-Forwarded-For", post.For?.Client.ForwardedFor(backend.Config.StripTrailingXff));
        Add("X-Optimism-Signature", post.For?.Client.Signature);
        Add("traceparent", post.TraceParent);
        foreach (var (name, value) in backend.Headers)
        {
            // The file's headers win. HTTP keeps those that describe the body apart from the rest.
            System.Net.Http.Headers.HttpHeaders owner = name.StartsWith("Content-", StringComparison.OrdinalIgnoreCase)
                ? content.Headers
                : request.Headers;
            if (owner.NonValidated.Contains(name))
            {
                owner.Remove(name);
            }

            owner.TryAddWithoutValidation(name, value);
        }

        if (backend.Config.Tls is { } tls)
        {
            request.Options.Set(NodeHttpClientFactory.TlsOption, tls);
        }

        return request;

        void Add(string name, string? value)
        {
            if (value is not null)
            {
                request.Headers.TryAddWithoutValidation(name, value);
            }
        }
    }

    private async ValueTask<Reply?> QueueAsync(CallGate gate, NodeRequest post)
    {
        if (!await gate.WaitAsync(services.Clock, post.Deadline - services.Clock.Now ?? post.To.Backend.Config.Timeout))
        {
            services.Metrics.Shed.Add(new(post.To.Label));
            return RpcErrors.Overloaded;
        }

        if (post is { Deadline: not null, For.IsAbandoned: true })
        {
            gate.Leave();
            return RpcErrors.Canceled;
        }

        return null;
    }

    private Reply Read(in NodeRequest post, in BodyBuffer body, int status, TimeSpan took)
    {
        var answers = t_answers ??= [];
        Reply? reply = null;
        if (
            Envelope.TryReadAnswer(body.Body, post.Batch?.Count ?? 1, answers, out var isBatch)
            && isBatch == post.Batch is not null
        )
        {
            reply = post.Batch is { } batch
                ? (batch.TryTake(answers, status, body.Large) ? Reply.Null : null)
                : ReadLone(post, answers[0], status, body.Large);
        }

        answers.Clear();
        if (reply is null)
        {
            // A node refuses a body above its own limit in plain text. That is the caller's doing, and costs the node nothing.
            return status == 413
                ? (post.Batch is null ? RpcErrors.BodyTooLarge : BatchFailed)
                : Fail(
                    post,
                    post.Batch is null ? Broken : BatchFailed,
                    status == 200 ? "its answer is not the JSON-RPC that was asked for" : $"HTTP {status}",
                    status
                );
        }

        services.Metrics.BackendDuration.Observe(new(post.To.Label, post.Method, Batched(post)), took);
        if (!post.IsPoll)
        {
            post.To.Backend.Traffic.RecordAnswer(took);
        }

        return reply;
    }

    private static Reply? ReadLone(in NodeRequest post, in Envelope answer, int status, LargeBuffer? buffer)
    {
        // A node that could not read the request has no id to repeat.
        var isOurs =
            (post.Id.IsAbsent ? answer.Id.Span.SequenceEqual(CallBody.Id) : CallBody.IsSameId(answer.Id, post.Id))
            || (answer.Id.IsNullOrAbsent && answer.Error.IsObject);
        var reply = isOurs ? ToReply(answer, post.To, status, buffer) : null;
        if (post.For is { } exchange)
        {
            exchange.Hold(buffer);
        }
        else
        {
            buffer?.NeverReuse();
        }

        return reply;
    }

    private Reply Fail(in NodeRequest post, Reply fault, string cause, int status = 0)
    {
        var backend = post.To.Backend;
        services.Log.AttemptFailed(backend.Name, post.Method.Text, cause);
        if (post.IsPoll)
        {
            return Reply.Error(fault.ErrorCode, cause, status) with { Fault = fault.Fault };
        }

        backend.Traffic.RecordFailure(fault.Fault == Fault.TimedOut);
        services.Metrics.Errors.Add(
            new(post.For?.Client.Auth ?? Label.None, backend.Label, post.Method, Label.ErrorCode(-1))
        );
        return fault;
    }
}
