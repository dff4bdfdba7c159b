using ArkivProxy.JsonRpc;
using ArkivProxy.Transactions;

namespace ArkivProxy.Routing;

/// <summary>Decides whether a mapped call may go on: the client's limits, then the checks of its transactions.</summary>
internal static class Admission
{
    /// <summary>Gives the refusal, or null.</summary>
    public static ValueTask<Reply?> CheckAsync(Call call) => call.Method.Kind == MethodKind.Send ? CheckSendAsync(call) : call.Exchange.Runtime.Limits.TakeAsync(call.Exchange, call.Method);

    /// <summary>Has other services check the sends that were admitted, all at once.</summary>
    public static Task VetSendsAsync(Exchange exchange) => !Array.Exists(exchange.Calls, AwaitsVetting) ? Task.CompletedTask : VetAllAsync(exchange);

    private static bool AwaitsVetting(Call call) => call is { Submission: not null, Reply: null };

    private static Task<Reply?[]> VetAllAsync(Exchange exchange) => Task.WhenAll(exchange.Calls.Where(AwaitsVetting).Select(async call => call.Reply = await exchange.Runtime.Transactions.VetAsync(call)));

    private static async ValueTask<Reply?> CheckSendAsync(Call call)
    {
        var runtime = call.Exchange.Runtime;

        // Decoding costs far more than counting, so it comes first only where the signer can lift the limit.
        var signerMatters = runtime.Config.RateLimit.ExemptAccounts.Count > 0;
        if (!signerMatters && await runtime.Limits.TakeAsync(call.Exchange, call.Method) is { } overLimit)
        {
            return overLimit;
        }

        await Offload.ToThreadPool();
        var malformed = Submission.Read(call, out var submission);
        call.Submission = submission;
        var isExempt = signerMatters && malformed is null && submission.Transactions.All(tx => tx.Sender is { } sender && runtime.Config.RateLimit.ExemptAccounts.Contains(sender));
        return (signerMatters && !isExempt ? await runtime.Limits.TakeAsync(call.Exchange, call.Method) : null) ?? malformed ?? await runtime.Transactions.AdmitAsync(call, isExempt);
    }
}
