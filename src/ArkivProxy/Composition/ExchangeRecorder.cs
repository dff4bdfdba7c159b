using System.Text;
using ArkivProxy.Calls;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Composition;

/// <summary>Logs and counts a request once all of its calls have their replies.</summary>
internal sealed class ExchangeRecorder(ServerConfig server, ProcessServices services)
{
    private static readonly Label Relayed = Label.Of("relayed");

    private static readonly string[] SpecialErrors =
    [
        "nonce too low",
        "gas price too high",
        "gas price too low",
        "invalid parameters",
        "txpool is full",
        "pool is full",
        "pool overflow",
        "insufficient funds",
        "replacement underpriced",
        "replacement transaction underpriced",
        "already known",
        "max initcode size exceeded",
        "insufficient balance",
        "gas limit exceeded",
        "intrinsic gas too low",
    ];

    public void Record(Exchange exchange, ReadOnlyMemory<byte> body)
    {
        var metrics = services.Metrics;
        if (server.RequestLogLength is { } length)
        {
            var text = Encoding.UTF8.GetString(body.Span[..Math.Min(length, body.Length)]);
            services.Log.Request(exchange.Client.Auth.Text, text);
        }

        metrics.RequestSizes.Observe(new(exchange.Client.Auth), body.Length);
        if (exchange.Refusal is { } refusal)
        {
            metrics.Errors.Add(
                new(exchange.Client.Auth, ReplySource.Proxy.Label, Label.Unknown, Label.ErrorCode(refusal.ErrorCode))
            );
            return;
        }

        metrics.Requests.Add(
            default,
            !exchange.IsOverSocket ? (exchange.Calls.Length - 1) / server.MaxUpstreamBatchSize + 1 : 1
        );
        if (exchange.IsBatch)
        {
            metrics.BatchSizes.Observe(default, exchange.Calls.Length);
        }

        foreach (var call in exchange.Calls)
        {
            Tracing.End(call.Span, call.Reply!);
            if (call.Kind != MethodKind.Healthz)
            {
                CountCall(exchange, call);
            }
        }
    }

    /// <summary>Counts a client's call once it has its reply.</summary>
    private void CountCall(Exchange exchange, Call call)
    {
        var metrics = services.Metrics;
        var reply = call.Reply!;
        var method = call.MethodLabel;
        var status = !reply.IsError
            ? (call.Kind == MethodKind.Subscription ? Relayed : Label.Status(200))
            : Label.Status(reply.HttpStatus == 200 ? 400 : reply.HttpStatus);
        metrics.Calls.Add(new(reply.ReplySource.Label, method, status, exchange.Transport));
        if (!reply.IsError)
        {
            return;
        }

        var (auth, code) = (exchange.Client.Auth, reply.ErrorCode);
        metrics.Errors.Add(new(auth, reply.ReplySource.Label, method, Label.ErrorCode(code)));
        if (reply.ReplySource.ServedBy is null)
        {
            if (code == RpcErrors.NoBackend.ErrorCode)
            {
                metrics.Unserviceable.Add(new(auth, exchange.Transport));
            }

            return;
        }

        var message = reply.ErrorMessage;
        if (
            Array.Find(SpecialErrors, kind => message.Contains(kind, StringComparison.OrdinalIgnoreCase)) is { } special
        )
        {
            metrics.Special.Add(new(auth, reply.ReplySource.Label, method, Label.Of(special)));
        }
    }
}
