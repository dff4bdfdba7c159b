using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Transactions;

/// <summary>Decides whether a mapped call may go on: the client's limits, then the checks of its transactions.</summary>
internal sealed class Admission(Limits limits, TransactionChecks checks, IReadOnlySet<string> exemptAccounts)
{
    private bool SignerMayLiftLimit => exemptAccounts.Count > 0;

    /// <summary>Gives the refusal, or null.</summary>
    public ValueTask<Reply?> CheckAsync(Call call) =>
        call.Method.Kind == MethodKind.Send ? CheckSendAsync(call) : limits.TakeAsync(call.Exchange, call.Method);

    /// <summary>Has other services check the sends that were admitted, all at once.</summary>
    public Task VetSendsAsync(Exchange exchange)
    {
        List<Task>? running = null;
        foreach (var call in exchange.Calls)
        {
            if (call is { Submission: not null, Reply: null } && checks.NeedsVetting(call))
            {
                running ??= [];
                running.Add(VetAsync(call));
            }
        }

        return running is null ? Task.CompletedTask : Task.WhenAll(running);
    }

    private async Task VetAsync(Call call) => call.Reply = await checks.VetAsync(call);

    private async ValueTask<Reply?> CheckSendAsync(Call call)
    {
        // Decoding costs far more than counting, so it comes first only where the signer can lift the limit.
        if (!SignerMayLiftLimit && await limits.TakeAsync(call.Exchange, call.Method) is { } overLimit)
        {
            return overLimit;
        }

        // Its bytes are half as long as their hex.
        var decodedBytes = call.Params.Bytes.Length / 2;
        if (decodedBytes >= LargeBuffer.Threshold && !call.Exchange.TryReserve(decodedBytes))
        {
            return RpcErrors.Overloaded;
        }

        var needsSigners = SignerMayLiftLimit || checks.LimitsSenders;
        if (needsSigners || call.Params.Bytes.Length > Offload.TransformBytes)
        {
            await Offload.ToThreadPool();
        }

        var malformed = Submission.Read(call.Method.Name, call.Params, out var submission);
        call.Submission = submission;
        var isExempt = SignerMayLiftLimit && submission is not null && IsSignedByExemptAccounts(submission);
        if (SignerMayLiftLimit && !isExempt && await limits.TakeAsync(call.Exchange, call.Method) is { } notLifted)
        {
            return notLifted;
        }

        return malformed ?? await checks.AdmitAsync(call, isExempt);
    }

    private bool IsSignedByExemptAccounts(Submission submission) =>
        Array.TrueForAll(submission.Transactions, tx =>
            tx.Decoded?.Sender is { } sender && exemptAccounts.Contains(sender)
        );
}
