using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Transactions;

/// <summary>The stages that a send passes, in proxyd's order. One failing transaction refuses the whole call.</summary>
internal sealed class TransactionChecks
{
    private static readonly Reply WrongChain = RpcErrors.Server("invalid sender");
    private static readonly Reply BadSignature = RpcErrors.InvalidParams("invalid transaction v, r, s values");
    private static readonly Reply UnknownType = RpcErrors.InvalidParams(TransactionException.UnknownType);

    private readonly TransactionConfig _config;
    private readonly Limits _limits;
    private readonly ILogger _log;
    private readonly Rule? _senderRule;
    private readonly Rule? _interopSenderRule;
    private readonly InteropValidator _interop;
    private readonly ValidationMiddleware? _middleware;

    public TransactionChecks(TransactionConfig config, Limits limits, ServiceClient http, ProcessServices services)
    {
        _config = config;
        _limits = limits;
        _log = services.Log;
        _senderRule = RuleFor(services.Qualify("senders"), config.SenderLimit);
        _interopSenderRule = RuleFor(services.Qualify("interop_senders"), config.Interop.SenderLimit);
        _interop = new InteropValidator(config.Interop, http, services);
        if (config.Middleware is not null)
        {
            _middleware = new ValidationMiddleware(config.Middleware, http, services);
        }
    }

    public bool LimitsSenders => _senderRule is not null;

    /// <summary>The stages that ask no other service: the type, the chain id and the sender limit.</summary>
    /// <param name="isExempt">Its signers are among the <c>exemptions</c>.</param>
    public ValueTask<Reply?> AdmitAsync(Call call, bool isExempt)
    {
        var submission = call.Submission!;

        // A type that a check cannot read must not be a way round it.
        if (submission.HasUnknownType && MustReadTransactionsOf(call))
        {
            return ValueTask.FromResult<Reply?>(UnknownType);
        }

        if (_config.AllowedChainIds.Count > 0 && !IsForAllowedChains(submission))
        {
            return ValueTask.FromResult<Reply?>(WrongChain);
        }

        if (_senderRule is null || isExempt || call.Exchange.Client.IsUnlimited)
        {
            return ValueTask.FromResult<Reply?>(null);
        }

        return LimitSendersAsync(_senderRule, submission, call.Exchange);
    }

    /// <summary>Whether <see cref="VetAsync"/> has anything to do for an admitted send.</summary>
    public bool NeedsVetting(Call call) =>
        _config.LogHashes
        || GoesToMiddleware(call)
        || Array.Exists(call.Submission!.Transactions, static tx =>
            tx.Decoded is { } decoded && InteropMessages.MayBeIn(decoded)
        );

    /// <summary>The stages that ask other services.</summary>
    public async Task<Reply?> VetAsync(Call call)
    {
        var submission = call.Submission!;
        foreach (var tx in submission.Decoded.Where(InteropMessages.MayBeIn))
        {
            if (await VetInteropAsync(tx, call.Exchange) is { } invalid)
            {
                return invalid;
            }
        }

        if (GoesToMiddleware(call) && await AskMiddlewareAsync(submission, call.Exchange) is { } rejected)
        {
            return rejected;
        }

        if (_config.LogHashes)
        {
            LogHashes(call);
        }

        return null;
    }

    private static Rule? RuleFor(string name, Rate? limit) => limit is { } rate ? new Rule(Label.Of(name), rate) : null;

    private bool GoesToMiddleware(Call call) => _middleware is not null && _middleware.Covers(call.Method.Name);

    private bool MustReadTransactionsOf(Call call)
    {
        var checksInterop = _config.Interop.Urls.Count > 0 || _interopSenderRule is not null;
        return _config.AllowedChainIds.Count > 0 || LimitsSenders || checksInterop || GoesToMiddleware(call);
    }

    private bool IsForAllowedChains(Submission submission) =>
        submission.Decoded.All(tx => _config.AllowedChainIds.Contains(tx.ChainId));

    private async ValueTask<Reply?> LimitSendersAsync(Rule rule, Submission submission, Exchange exchange)
    {
        foreach (var tx in submission.Decoded)
        {
            if (await LimitSenderAsync(rule, tx, exchange) is { } refusal)
            {
                return refusal;
            }
        }

        return null;
    }

    private async ValueTask<Reply?> LimitSenderAsync(Rule rule, Transaction tx, Exchange exchange)
    {
        await Offload.ToThreadPool();
        if (tx.Sender is null)
        {
            return BadSignature;
        }

        var allowance = await _limits.TakeAsync(exchange, rule, $"{tx.Sender}:{tx.Nonce}");
        if (allowance.IsGranted)
        {
            return null;
        }

        if (allowance.IsUnknown)
        {
            return RpcErrors.Internal;
        }

        exchange.Allowance = allowance;
        return RpcErrors.SenderOverLimit;
    }

    private async Task<Reply?> VetInteropAsync(Transaction tx, Exchange exchange)
    {
        await Offload.ToThreadPool();
        if (!InteropMessages.AreIn(tx))
        {
            return null;
        }

        if (_interopSenderRule is not null && await LimitSenderAsync(_interopSenderRule, tx, exchange) is { } refusal)
        {
            return refusal;
        }

        return await _interop.CheckAsync(tx, exchange.TimeLeft);
    }

    private async Task<Reply?> AskMiddlewareAsync(Submission submission, Exchange exchange)
    {
        await Offload.ToThreadPool();
        if (submission.Decoded.Any(tx => tx.Sender is null))
        {
            return BadSignature;
        }

        return await _middleware!.CheckAsync(submission, exchange);
    }

    private void LogHashes(Call call)
    {
        foreach (var hash in call.Submission!.Transactions.Select(tx => tx.Hash.ToString()))
        {
            _log.Transaction(call.Method.Name, hash, call.Exchange.Client.Auth.Text);
        }
    }
}
