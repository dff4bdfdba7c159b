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
        var auth = exchange.Client.Auth;
        if (server.RequestLogLength is { } length)
        {
            var text = Encoding.UTF8.GetString(body.Span[..Math.Min(length, body.Length)]);
            services.Log.Request(exchange.Client.Name, text);
        }

        metrics.RequestSizes.Observe(new LabelSet(auth), body.Length);
        if (exchange.Refusal is { } refusal)
        {
            var code = Label.ErrorCode(refusal.ErrorCode);
            metrics.Errors.Add(new LabelSet(auth, ReplySource.Proxy.Label, Label.Unknown, code));
            return;
        }

        metrics.Requests.Add(default, PartsOf(exchange));
        if (exchange.IsBatch)
        {
            metrics.BatchSizes.Observe(default, exchange.Calls.Length);
        }

        foreach (var call in exchange.Calls)
        {
            Tracing.End(call.Span, call.Reply!);
            if (call.Kind != MethodKind.Healthz)
            {
                CountCall(exchange, call, call.Reply!);
            }
        }
    }

    /// <summary>As in proxyd, an error that travels under HTTP 200 counts as a 400.</summary>
    private static Label StatusOf(Call call, Reply reply)
    {
        if (reply.IsError)
        {
            return Label.Status(reply.HttpStatus == 200 ? 400 : reply.HttpStatus);
        }

        return call.Kind == MethodKind.Subscription ? Relayed : Label.Status(200);
    }

    private static string? SpecialKindOf(string message) =>
        Array.Find(SpecialErrors, kind => message.Contains(kind, StringComparison.OrdinalIgnoreCase));

    /// <summary>proxyd counts an HTTP batch once for each part that it would send upstream.</summary>
    private int PartsOf(Exchange exchange) =>
        exchange.IsOverSocket ? 1 : (exchange.Calls.Length - 1) / server.MaxUpstreamBatchSize + 1;

    private void CountCall(Exchange exchange, Call call, Reply reply)
    {
        var metrics = services.Metrics;
        var method = call.MethodLabel;
        var source = reply.ReplySource.Label;
        metrics.Calls.Add(new LabelSet(source, method, StatusOf(call, reply), exchange.Transport));
        if (!reply.IsError)
        {
            return;
        }

        var auth = exchange.Client.Auth;
        var code = reply.ErrorCode;
        metrics.Errors.Add(new LabelSet(auth, source, method, Label.ErrorCode(code)));

        var isFromNode = reply.ReplySource.ServedBy is not null;
        if (isFromNode && SpecialKindOf(reply.ErrorMessage) is { } kind)
        {
            metrics.Special.Add(new LabelSet(auth, source, method, Label.Of(kind)));
        }
        else if (!isFromNode && code == RpcErrors.NoBackend.ErrorCode)
        {
            metrics.Unserviceable.Add(new LabelSet(auth, exchange.Transport));
        }
    }
}
