using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Transactions;

/// <summary>Asks the operator's own service whether transactions may pass.</summary>
internal sealed class ValidationMiddleware(MiddlewareConfig config, ServiceClient http, ProcessServices services)
{
    private static readonly Reply Rejected = Reply.Error(-32100, "transaction rejected", 400);

    /// <summary>The send that waits for its receipt is no way round a check of the plain one.</summary>
    public bool Covers(string method) =>
        config.Methods.Contains(method) || (method == "eth_sendRawTransactionSync" && Covers("eth_sendRawTransaction"));

    public async Task<Reply?> CheckAsync(List<Transaction> transactions)
    {
        var entries = transactions
            .DistinctBy(tx => tx.Hash)
            .Select(tx => $"\"{tx.Hash}\":{TransactionJson.Marshalled(tx, withSender: true)}");
        var (status, body, text) = await http.PostAsync(
            config.Endpoint,
            $"{{\"txs\":{{{string.Join(',', entries)}}}}}",
            config.Timeout
        );
        var verdicts = body.Argument("unauthorized"u8);
        if (verdicts.Members.ToList().Exists(verdict => verdict.IsTrue))
        {
            return Rejected;
        }

        var failure =
            status == 0 ? text
            : status is < 200 or > 299 ? $"HTTP {status}"
            : !body.IsObject
            || !(verdicts.IsObject || verdicts.IsNullOrAbsent)
            || !verdicts.Members.ToList().TrueForAll(verdict => verdict.IsFalse)
                ? "its answer is not the expected JSON"
            : IsSet(body.Argument("errorCode"u8)) || IsSet(body.Argument("errorMessage"u8)) ? "it reported an error"
            : null;
        if (failure is not null)
        {
            services.Log.MiddlewareFailed(failure);
        }

        return failure is null || config.FailOpen ? null : Rejected;
    }

    private static bool IsSet(Json field) => !field.IsNullOrAbsent && field.Text != "";
}
