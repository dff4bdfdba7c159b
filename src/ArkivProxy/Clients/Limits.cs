using System.Collections.Frozen;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Redis;

namespace ArkivProxy.Clients;

/// <summary>The limits of one config: which of them a call counts against.</summary>
internal sealed class Limits
{
    private readonly Exemptions _exemptions;
    private readonly Clock _clock;
    private readonly Counters _counters;
    private readonly LeaseStore? _store;
    private readonly Reply _overLimit;
    private readonly FrozenDictionary<Label, MethodRule> _byMethod;

    public Limits(RateLimitConfig config, Counters counters, LeaseStore? store, Clock clock)
    {
        _exemptions = new Exemptions(config);
        _clock = clock;
        _counters = counters;
        _store = store;
        _overLimit = RpcErrors.OverLimit(config.ErrorMessage);
        _byMethod = config.ByMethod.ToFrozenDictionary(
            entry => Label.Of(entry.Key),
            entry => new MethodRule(new Rule(Label.Of($"method:{entry.Key}"), entry.Value.Rate), entry.Value.Global)
        );
    }

    /// <summary>The limits that a call counts against, in the order in which they are asked.</summary>
    private enum RuleKind
    {
        AllCalls,
        Tier,
        Method,
    }

    /// <summary>Counts a call; gives the refusal, or null.</summary>
    public ValueTask<Reply?> TakeAsync(RequestScope scope, RpcMethod method)
    {
        var hasRules = scope.Client.Plan.HasRates || _byMethod.Count > 0;
        if (!hasRules || scope.Client.IsUnlimited)
        {
            return default;
        }

        return TakeEachAsync(scope, method);
    }

    /// <summary>Counts one against a limit that is not a client's, such as a sender's.</summary>
    public ValueTask<Allowance> TakeAsync(RequestScope scope, Rule rule, string subject) =>
        CountAsync(scope, new CounterKey(rule, Client: default, subject));

    /// <summary>A request's headers tell of the first limit that refused it, else of the one with least left.</summary>
    private static bool IsTighter(Allowance allowance, Allowance? known)
    {
        if (known is not { } tightest)
        {
            return true;
        }

        return tightest.IsGranted && (!allowance.IsGranted || allowance.Remaining <= tightest.Remaining);
    }

    private async ValueTask<Reply?> TakeEachAsync(RequestScope scope, RpcMethod method)
    {
        var client = scope.Client;
        var isExempt = _exemptions.LiftsLimits(client);
        for (var kind = RuleKind.AllCalls; kind <= RuleKind.Method; kind++)
        {
            if (FindRule(kind, client.Plan, method, isExempt) is not { } rule)
            {
                continue;
            }

            var allowance = await CountAsync(scope, new CounterKey(rule, client.Id, Subject: null));
            if (IsTighter(allowance, scope.Allowance))
            {
                scope.Allowance = allowance;
            }

            if (!allowance.IsGranted)
            {
                return _overLimit;
            }
        }

        return null;
    }

    private Rule? FindRule(RuleKind kind, Plan plan, RpcMethod method, bool isExempt)
    {
        if (kind == RuleKind.Method)
        {
            var applies = _byMethod.TryGetValue(method.Label, out var own) && (own.IsGlobal || !isExempt);
            return applies ? own.Rule : null;
        }

        if (isExempt)
        {
            return null;
        }

        return kind == RuleKind.AllCalls ? plan.Calls : plan.ForTier(method.Tier);
    }

    private ValueTask<Allowance> CountAsync(RequestScope scope, in CounterKey key)
    {
        // A batch's calls are counted in turn, so once a slow Redis has held it up for long, the rest count locally.
        var mayWaitForRedis = scope.RedisDelay < RedisLink.CommandTimeout || _store?.IsRequired == true;
        var counting = _counters.TakeAsync(key, mayWaitForRedis ? _store : null);
        return counting.IsCompleted ? counting : MeasureWaitAsync(scope, counting);
    }

    private async ValueTask<Allowance> MeasureWaitAsync(RequestScope scope, ValueTask<Allowance> counting)
    {
        var start = _clock.Now;
        var allowance = await counting;
        scope.AddRedisWait(_clock.Now - start);
        return allowance;
    }

    /// <param name="IsGlobal">It holds for exempt clients too.</param>
    private readonly record struct MethodRule(Rule Rule, bool IsGlobal);
}
