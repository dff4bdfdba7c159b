using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Transactions;

/// <summary>Decides whether a mapped call may go on: the client's limits, then the checks of its transactions.</summary>
internal sealed class Admission(Limits limits, TransactionChecks checks, IReadOnlySet<string> exemptAccounts)
{
    /// <summary>Gives the refusal, or null.</summary>
    public ValueTask<Reply?> CheckAsync(Call call) =>
        call.Method.Kind == MethodKind.Send ? CheckSendAsync(call) : limits.TakeAsync(call.Exchange, call.Method);

    /// <summary>Has other services check the sends that were admitted, all at once.</summary>
    public Task VetSendsAsync(Exchange exchange) =>
        !Array.Exists(exchange.Calls, AwaitsVetting) ? Task.CompletedTask : VetAllAsync(exchange);

    private static bool AwaitsVetting(Call call) => call is { Submission: not null, Reply: null };

    private Task<Reply?[]> VetAllAsync(Exchange exchange) =>
        Task.WhenAll(
            exchange.Calls.Where(AwaitsVetting).Select(async call => call.Reply = await checks.VetAsync(call))
        );

    private async ValueTask<Reply?> CheckSendAsync(Call call)
    {
        // Decoding costs far more than counting, so it comes first only where the signer can lift the limit.
        var signerMatters = exemptAccounts.Count > 0;
        if (!signerMatters && await limits.TakeAsync(call.Exchange, call.Method) is { } overLimit)
        {
            return overLimit;
        }

        await Offload.ToThreadPool();
        var malformed = Submission.Read(call.Method.Name, call.Params, out var submission);
        call.Submission = submission;
        var isExempt =
            signerMatters
            && malformed is null
            && submission.Transactions.All(tx => tx.Sender is { } sender && exemptAccounts.Contains(sender));
        return (signerMatters && !isExempt ? await limits.TakeAsync(call.Exchange, call.Method) : null)
            ?? malformed
            ?? await checks.AdmitAsync(call, isExempt);
    }
}
