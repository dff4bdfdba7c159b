using System.Text.Json;
using ArkivProxy.Clients;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Transactions;

/// <summary>Asks the operator's own service whether transactions may pass.</summary>
internal sealed class ValidationMiddleware(MiddlewareConfig config, ServiceClient http, ProcessServices services)
{
    private static readonly Reply Rejected = Reply.Error(-32100, "transaction rejected", 400);

    /// <summary>A sync send is checked wherever the plain one is, or it would be a way round the check.</summary>
    public bool Covers(string method) =>
        config.Methods.Contains(method) || (method == "eth_sendRawTransactionSync" && Covers("eth_sendRawTransaction"));

    /// <summary>Gives the refusal, or null.</summary>
    public async Task<Reply?> CheckAsync(Submission submission, RequestScope scope)
    {
        var request = JsonBodies.Build(scope, json => WriteRequest(json, submission));
        if (request.IsError)
        {
            return request;
        }

        // A service may answer before it has read all of the request.
        request.Buffer?.NeverReuse();
        var response = await http.PostAsync(config.Endpoint, request.Value.Bytes, config.Timeout);
        var verdicts = response.Body.Argument("unauthorized"u8);
        if (verdicts.Members.ToList().Exists(verdict => verdict.IsTrue))
        {
            return Rejected;
        }

        if (FailureOf(response, verdicts) is not { } failure)
        {
            return null;
        }

        services.Log.MiddlewareFailed(failure);
        return config.FailOpen ? null : Rejected;
    }

    private static void WriteRequest(Utf8JsonWriter json, Submission submission)
    {
        json.WriteStartObject();
        json.WriteStartObject("txs");
        foreach (var tx in submission.Decoded.DistinctBy(tx => tx.Hash))
        {
            json.WritePropertyName(tx.Hash.ToString());
            TransactionJson.WriteMarshalled(json, tx, withSender: true);
        }

        json.WriteEndObject();
        json.WriteEndObject();
    }

    /// <summary>Why the response is no verdict; null if it lets the transactions pass.</summary>
    private static string? FailureOf(ServiceResponse response, Json verdicts)
    {
        if (response.IsUnanswered)
        {
            return response.Text;
        }

        if (!response.IsSuccess)
        {
            return $"HTTP {response.Status}";
        }

        var allPass =
            verdicts.IsNullOrAbsent
            || (verdicts.IsObject && verdicts.Members.ToList().TrueForAll(verdict => verdict.IsFalse));
        if (!response.Body.IsObject || !allPass)
        {
            return "its answer is not the expected JSON";
        }

        var reportsError =
            IsSet(response.Body.Argument("errorCode"u8)) || IsSet(response.Body.Argument("errorMessage"u8));
        return reportsError ? "it reported an error" : null;
    }

    private static bool IsSet(Json field) => !field.IsNullOrAbsent && field.Text != "";
}
