using System.Collections.Frozen;
using System.Text.RegularExpressions;
using ArkivProxy.Clients.State;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Primitives;

namespace ArkivProxy.Clients;

/// <summary>Finds out who a request is from, whether it may come in, and on which plan.</summary>
internal sealed class Authenticator
{
    private readonly ProxyConfig _config;
    private readonly ManagedKeys _managedKeys;
    private readonly Dictionary<Hash32, ApiKey> _fileKeys = [];
    private readonly HashSet<Hash32> _unlimited;
    private readonly FrozenDictionary<string, Plan> _plans;
    private readonly Plan _withoutKey;
    private readonly Plan _withoutPlan;

    public Authenticator(ProxyConfig config, ManagedKeys managedKeys)
    {
        _config = config;
        _managedKeys = managedKeys;
        _unlimited = [.. config.Access.UnlimitedKeys.Select(ApiKey.HashOf)];
        _plans = config.RateLimit.Plans.ToFrozenDictionary(plan => plan.Key, plan => new Plan(plan.Value));
        _withoutKey = new Plan(config.RateLimit.Default);
        _withoutPlan = new Plan(config.RateLimit.DefaultForKeys);
        TrustedProxies = new TrustedProxies([.. config.Access.TrustedProxies]);
        foreach (var (secret, alias) in config.Access.Keys)
        {
            _fileKeys[ApiKey.HashOf(secret)] = FileKeyOf(alias);
        }
    }

    public TrustedProxies TrustedProxies { get; }

    /// <summary>What the proxy adds to the <c>X-Forwarded-For</c> that it sends to nodes.</summary>
    public string? OwnAddress => _config.Server.OwnAddress;

    /// <summary>Until there is a key, all clients come in. Revoking the last key does not bring that back.</summary>
    public bool ChecksKeys =>
        _fileKeys.Count > 0 || _managedKeys.HasEverHadAny || _config.Access.AlwaysNeedsKey || ExpectsUnreadKeys;

    public bool NeedsKey => ChecksKeys && !_config.Access.PublicAccess;

    public bool HasReadKeys => !_managedKeys.AreUnread;

    /// <summary>No client can come in until the keys have been read from Redis.</summary>
    public bool IsWaitingForKeys => _managedKeys.AreUnread && NeedsKey && _fileKeys.Count + _managedKeys.Count == 0;

    /// <summary>Plans are for keys, so a replica that has plans and cannot read the keys must not let all clients in.</summary>
    private bool ExpectsUnreadKeys => _managedKeys.AreUnread && _plans.Count > 0 && !_config.Access.PublicAccess;

    /// <summary>Null for a request that lacks a key or has a wrong one. See also <see cref="Client.RefusalOn"/>.</summary>
    public Client? Admit(IHeaderDictionary headers, string? pathKey, RemoteAddress remote)
    {
        var comesBeforeKeys = !HasReadKeys;
        var checksKeys = ChecksKeys;
        var headerKey = checksKeys || _unlimited.Count > 0 ? HeaderText.Single(headers["X-Api-Key"]) : null;
        ApiKey? key = null;
        if (checksKeys)
        {
            key = FindKey(headers, pathKey, headerKey);

            // As in proxyd, only a wrong key in the path shuts out a client that could have come without one.
            var mayComeWithoutKey = pathKey is null && _config.Access.PublicAccess;
            if (key is null && !mayComeWithoutKey)
            {
                return null;
            }
        }

        var plan = PlanOf(key);
        var client = new Client(this, remote, ForwardedAddresses(headers, remote), key, plan ?? _withoutPlan)
        {
            CameBeforeKeys = comesBeforeKeys,
            IsUnlimited = headerKey is not null && _unlimited.Contains(ApiKey.HashOf(headerKey)),
            HasExemptHeaders = HasExemptHeaders(headers),
            Signature = HeaderText.Printable(headers["X-Optimism-Signature"]),
            TraceParent = _config.Tracing is null ? null : HeaderText.Single(headers.TraceParent),
        };
        if (key is not null)
        {
            client.Refusal = plan is null ? AccessErrors.NoSuchPlan : CheckRestrictions(key, client, headers);
        }

        return client;
    }

    private static Reply? CheckRestrictions(ApiKey key, Client client, IHeaderDictionary headers)
    {
        if (!key.AllowsOrigin(HeaderText.Single(headers.Origin)))
        {
            return AccessErrors.WrongOrigin;
        }

        return key.AllowsAddressOf(client) ? null : AccessErrors.WrongAddress;
    }

    private static bool MatchesAny(IReadOnlyList<Regex> patterns, StringValues values)
    {
        for (var i = 0; i < patterns.Count; i++)
        {
            if (patterns[i].IsMatch(values.ToString()))
            {
                return true;
            }
        }

        return false;
    }

    private ApiKey FileKeyOf(string alias)
    {
        if (!_config.RateLimit.ByAlias.TryGetValue(alias, out var own))
        {
            return new ApiKey(alias, Label.Of(alias));
        }

        return new ApiKey(alias, Label.Of(alias))
        {
            Plan = new Plan(own.Plan),
            Origins = [.. own.Origins],
            Addresses = [.. own.Addresses],
        };
    }

    private ApiKey? FindKey(IHeaderDictionary headers, string? pathKey, string? headerKey)
    {
        if (pathKey is not null)
        {
            return KeyOf(pathKey);
        }

        return KeyOf(headerKey) ?? KeyOf(HeaderText.BearerToken(headers.Authorization));
    }

    private ApiKey? KeyOf(string? secret)
    {
        if (secret is null)
        {
            return null;
        }

        var hash = ApiKey.HashOf(secret);
        return _fileKeys.GetValueOrDefault(hash) ?? _managedKeys.Find(hash);
    }

    /// <summary>Null if the key names a plan that the config lacks.</summary>
    private Plan? PlanOf(ApiKey? key) =>
        key switch
        {
            null => _withoutKey,
            { Plan: { } own } => own,
            { PlanName: { } name } => _plans.GetValueOrDefault(name),
            _ => _withoutPlan,
        };

    private string? ForwardedAddresses(IHeaderDictionary headers, RemoteAddress remote)
    {
        if (!TrustedProxies.Contains(remote.Address))
        {
            return null;
        }

        return HeaderText.Printable(headers[_config.Access.AddressHeader]);
    }

    private bool HasExemptHeaders(IHeaderDictionary headers) =>
        MatchesAny(_config.RateLimit.ExemptOrigins, headers.Origin)
        || MatchesAny(_config.RateLimit.ExemptUserAgents, headers.UserAgent);
}
