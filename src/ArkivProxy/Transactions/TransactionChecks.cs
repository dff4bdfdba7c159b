using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Transactions;

/// <summary>The stages that a send passes, in proxyd's order. One failing transaction refuses the whole call.</summary>
internal sealed class TransactionChecks(
    TransactionConfig config,
    Limits limits,
    ServiceClient http,
    ProcessServices services
)
{
    private static readonly Reply WrongChain = RpcErrors.Server("invalid sender");
    private static readonly Reply BadSignature = RpcErrors.InvalidParams("invalid transaction v, r, s values");

    private readonly Rule? _senders = config.SenderLimit is { } quota ? new(Label.Of("senders"), quota) : null;
    private readonly Rule? _interopSenders = config.Interop.SenderLimit is { } quota
        ? new(Label.Of("interop_senders"), quota)
        : null;
    private readonly InteropValidator _interop = new(config.Interop, http, services);
    private readonly ValidationMiddleware? _middleware = config.Middleware is { } middleware
        ? new(middleware, http, services)
        : null;

    /// <summary>The chain id and the sender limit.</summary>
    /// <param name="isExempt">Its signers are among the <c>exemptions</c>.</param>
    public async ValueTask<Reply?> AdmitAsync(Call call, bool isExempt)
    {
        var (transactions, exchange) = (call.Submission!.Transactions, call.Exchange);
        if (
            config.AllowedChainIds.Count > 0
            && !transactions.TrueForAll(tx => config.AllowedChainIds.Contains(tx.ChainId))
        )
        {
            return WrongChain;
        }

        foreach (var tx in isExempt || exchange.Client.IsUnlimited ? [] : transactions)
        {
            if (await TakeAsync(_senders, tx, exchange) is { } overLimit)
            {
                return overLimit;
            }
        }

        return null;
    }

    /// <summary>The stages that ask other services.</summary>
    public async Task<Reply?> VetAsync(Call call)
    {
        var (transactions, exchange) = (call.Submission!.Transactions, call.Exchange);
        foreach (var tx in transactions.Where(InteropMessages.AreIn))
        {
            if (
                (await TakeAsync(_interopSenders, tx, exchange) ?? await _interop.CheckAsync(tx, exchange.TimeLeft)) is
                { } invalid
            )
            {
                return invalid;
            }
        }

        if (
            _middleware?.Covers(call.Method.Name) == true
            && (
                transactions.Exists(tx => tx.Sender is null) ? BadSignature : await _middleware.CheckAsync(transactions)
            )
                is { } rejected
        )
        {
            return rejected;
        }

        foreach (var hash in config.LogHashes ? transactions.Select(tx => tx.Hash.ToString()) : [])
        {
            services.Log.Transaction(call.Method.Name, hash, exchange.Client.Auth.Text);
        }

        // Recovered here, off the socket threads, for the record that a consensus group keeps of it.
        if (exchange.Services.Router.HasConsensus && call.Submission.IsTracked)
        {
            await Offload.ToThreadPool();
            _ = transactions[0].Sender;
        }

        return null;
    }

    private async ValueTask<Reply?> TakeAsync(Rule? rule, Transaction tx, Exchange exchange)
    {
        if (rule is null || tx.Sender is null)
        {
            return rule is null ? null : BadSignature;
        }

        var allowance = await limits.TakeAsync(exchange, rule, $"{tx.Sender}:{tx.Nonce}");
        if (allowance.IsGranted || allowance.IsUnknown)
        {
            return allowance.IsGranted ? null : RpcErrors.Internal;
        }

        exchange.Allowance = allowance;
        return RpcErrors.SenderOverLimit;
    }
}
