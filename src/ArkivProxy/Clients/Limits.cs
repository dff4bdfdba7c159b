using System.Collections.Frozen;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Redis;

namespace ArkivProxy.Clients;

/// <summary>The limits of one config: which of them a call counts against, and who is exempt.</summary>
internal sealed class Limits
{
    /// <summary>A shorter wait for Redis is its ordinary round trip.</summary>
    private static readonly TimeSpan SlowWait = TimeSpan.FromMilliseconds(25);

    private readonly RateLimitConfig _config;
    private readonly Clock _clock;
    private readonly Counters _counters;
    private readonly LeaseStore? _store;
    private readonly Reply _overLimit;
    private readonly Rules _default;
    private readonly FrozenDictionary<Label, Rules> _byAlias;
    private readonly FrozenDictionary<Label, (Rule Rule, bool Global)> _byMethod;
    private readonly bool _any;

    public Limits(RateLimitConfig config, Counters counters, LeaseStore? store, Clock clock)
    {
        _clock = clock;
        (_config, _counters, _store, _overLimit) = (config, counters, store, RpcErrors.OverLimit(config.ErrorMessage));
        _default = Rules.Of(config.Default);
        _byAlias = config.ByAlias.ToFrozenDictionary(entry => Label.Of(entry.Key), entry => Rules.Of(entry.Value));
        _byMethod = config.ByMethod.ToFrozenDictionary(
            entry => Label.Of(entry.Key),
            entry => (new Rule(Label.Of($"method:{entry.Key}"), entry.Value.Rate), entry.Value.Global)
        );
        _any = _default != new Rules(null, null, null) || _byAlias.Count + _byMethod.Count > 0;
    }

    /// <summary>Counts a call; gives the refusal, or null.</summary>
    public ValueTask<Reply?> TakeAsync(RequestScope scope, RpcMethod method) =>
        !_any || scope.Client.IsUnlimited ? default : TakeEachAsync(scope, method);

    /// <summary>Counts one against a limit that is not a client's, such as a sender's.</summary>
    public ValueTask<Allowance> TakeAsync(RequestScope scope, Rule rule, string subject) =>
        CountAsync(scope, new(rule, default, subject));

    private async ValueTask<Allowance> TimeAsync(RequestScope scope, ValueTask<Allowance> leasing)
    {
        var start = _clock.Now;
        var allowance = await leasing;
        scope.RedisDelay += _clock.Now - start is var waited && waited >= SlowWait ? waited : default;
        return allowance;
    }

    /// <summary>A batch's calls are counted in turn, so once a slow Redis has held one up for long enough, the rest are counted here.</summary>
    private ValueTask<Allowance> CountAsync(RequestScope scope, in CounterKey key)
    {
        var counting = _counters.TakeAsync(
            key,
            scope.RedisDelay < RedisLink.CommandTimeout || _store?.IsRequired == true ? _store : null
        );
        return counting.IsCompleted ? counting : TimeAsync(scope, counting);
    }

    private async ValueTask<Reply?> TakeEachAsync(RequestScope scope, RpcMethod method)
    {
        var client = scope.Client;
        var isExempt = IsExempt(client);
        var plan = client.Alias is null ? _default : _byAlias.GetValueOrDefault(client.Alias, _default);
        for (var step = 0; step < 3; step++)
        {
            var rule = step switch
            {
                0 when !isExempt => plan.Calls,
                1 when !isExempt => method.Tier switch
                {
                    Tier.Write => plan.Writes,
                    Tier.Logs => plan.Logs,
                    _ => null,
                },
                2 when _byMethod.TryGetValue(method.Label, out var own) && (own.Global || !isExempt) => own.Rule,
                _ => null,
            };
            if (rule is null)
            {
                continue;
            }

            var allowance = await CountAsync(scope, new(rule, client.Id, null));
            if (
                scope.Allowance is not { } tightest
                || (tightest.IsGranted && (!allowance.IsGranted || allowance.Remaining <= tightest.Remaining))
            )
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

    private bool IsExempt(Client client)
    {
        for (var i = 0; i < _config.ExemptNetworks.Count; i++)
        {
            if (_config.ExemptNetworks[i].Contains(client.Address))
            {
                return true;
            }
        }

        return client.HasExemptHeaders || (client.Alias is { } alias && _config.ExemptAliases.Contains(alias.Text));
    }

    private sealed record Rules(Rule? Calls, Rule? Writes, Rule? Logs)
    {
        public static Rules Of(RateLimitPlan plan) =>
            new(Named("calls", plan.Calls), Named("writes", plan.Writes), Named("logs", plan.Logs));

        private static Rule? Named(string name, Rate? quota) => quota is null ? null : new(Label.Of(name), quota);
    }
}
