using System.Text;
using System.Text.Json.Nodes;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Transactions;

/// <summary>Checks a transaction's cross-chain messages: their form and size here, and their truth at the interop filters.</summary>
internal sealed class InteropValidator(InteropConfig config, ServiceClient http, ProcessServices services)
{
    /// <summary>The messages must be valid from this many seconds ahead, and for <see cref="ValidSeconds"/> after that.</summary>
    private const int SecondsAhead = 30;
    private const int ValidSeconds = 7200;

    private static readonly TimeSpan MaxFilterTime = TimeSpan.FromSeconds(10);
    private static readonly Reply NoFilters = RpcErrors.Server("no RPC client configured");
    private static readonly Reply TooManyEntries = Reply.Error(-32022, "access list out of bounds", 413);

    private readonly InteropFilters _filters = new(config, http, services);

    /// <summary>Gives the refusal, or null.</summary>
    public async Task<Reply?> CheckAsync(Transaction tx, TimeSpan timeLeft)
    {
        if (CheckForm(tx, out var entries) is { } refusal)
        {
            return refusal;
        }

        var verdict = await _filters.AskAsync(RequestFor(entries), TimeoutWithin(timeLeft));
        services.Metrics.InteropValidations.WithLabels(ResultOf(verdict), ReasonOf(verdict), config.StrategyName).Inc();
        return verdict.Refusal;
    }

    private static string ResultOf(InteropVerdict verdict) =>
        verdict switch
        {
            { IsValid: true } => "passed",
            { IsFailsafe: true } => "failsafe",
            { IsDefinitive: true } => "filtered",
            _ => "errored",
        };

    private static string ReasonOf(InteropVerdict verdict) =>
        verdict switch
        {
            { IsValid: true } => "none",
            { Code: RpcErrors.ServerErrorCode } => "internal",
            _ => Label.ErrorCode(verdict.Code).Text,
        };

    private Reply? CheckForm(Transaction tx, out List<Hash32> entries)
    {
        entries = [];
        var size = JsonBodies.Measure(json => TransactionJson.WriteMarshalled(json, tx, withSender: false));
        if (size > config.MaxRequestBytes)
        {
            return RpcErrors.BodyTooLarge;
        }

        if (config.Urls.Count == 0)
        {
            return NoFilters;
        }

        if (InteropMessages.Read(tx, out entries) is { } problem)
        {
            return RpcErrors.InvalidParams($"failed to read data: {problem}");
        }

        return entries.Count > config.MaxEntries ? TooManyEntries : null;
    }

    private byte[] RequestFor(List<Hash32> entries)
    {
        var accessList = new JsonArray([.. entries.Select(entry => (JsonNode)entry.ToString())]);
        var descriptor = new JsonObject
        {
            ["chainID"] = $"{config.ChainId}",
            ["timestamp"] = Hex.Quantity(services.Clock.UtcNow.ToUnixTimeSeconds() + SecondsAhead),
            ["timeout"] = Hex.Quantity(ValidSeconds),
        };
        var request = new JsonObject
        {
            ["jsonrpc"] = "2.0",
            ["id"] = 1,
            ["method"] = "interop_checkAccessList",
            ["params"] = new JsonArray(accessList, "cross-unsafe", descriptor),
        };
        return Encoding.UTF8.GetBytes(request.ToJsonString());
    }

    /// <summary>A filter that hangs must leave time for the send, and for the next filter if they take turns.</summary>
    private TimeSpan TimeoutWithin(TimeSpan timeLeft)
    {
        var takeTurns = config.Strategy == InteropStrategy.LoadBalancing && config.Urls.Count > 1;
        var share = takeTurns ? 0.4 : 0.9;
        return Clock.Min(MaxFilterTime, timeLeft * share);
    }
}
