using System.Security.Cryptography;
using System.Text;
using System.Text.RegularExpressions;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Primitives;

namespace ArkivProxy.Clients;

/// <summary>Finds out who a request is from, and whether it may come in.</summary>
internal sealed class Authenticator
{
    private readonly ProxyConfig _config;

    // Keys are looked up by their SHA-256, so the time that it takes says nothing about any key.
    private readonly Dictionary<Hash32, Label> _aliases = [];
    private readonly HashSet<Hash32> _unlimited;

    public Authenticator(ProxyConfig config)
    {
        _config = config;
        _unlimited = [.. config.Access.UnlimitedKeys.Select(Digest)];
        TrustedProxies = new TrustedProxies([.. config.Access.TrustedProxies]);
        foreach (var (secret, alias) in config.Access.Keys)
        {
            _aliases[Digest(secret)] = Label.Of(alias);
        }
    }

    public TrustedProxies TrustedProxies { get; }

    /// <summary>What the proxy adds to the <c>X-Forwarded-For</c> that it sends to nodes.</summary>
    public string? OwnAddress => _config.Server.OwnAddress;

    /// <summary>Null for a request that lacks a key or has a wrong one.</summary>
    public Client? Admit(IHeaderDictionary headers, string? pathKey, RemoteAddress remote)
    {
        var hasKeys = _aliases.Count > 0;
        var apiKey = hasKeys || _unlimited.Count > 0 ? HeaderText.Single(headers["X-Api-Key"]) : null;
        Label? alias = null;
        if (hasKeys)
        {
            alias = FindAlias(headers, pathKey, apiKey);

            // As in proxyd, only a wrong key in the path shuts out a client that could have come without one.
            var mayComeWithoutKey = pathKey is null && _config.Access.PublicAccess;
            if (alias is null && !mayComeWithoutKey)
            {
                return null;
            }
        }

        return new Client(this, remote, ForwardedAddresses(headers, remote), alias)
        {
            IsUnlimited = apiKey is not null && _unlimited.Contains(Digest(apiKey)),
            HasExemptHeaders = HasExemptHeaders(headers),
            Signature = HeaderText.Printable(headers["X-Optimism-Signature"]),
            TraceParent = _config.Tracing is null ? null : HeaderText.Single(headers.TraceParent),
        };
    }

    private static Hash32 Digest(string secret) => Hash32.From(SHA256.HashData(Encoding.UTF8.GetBytes(secret)));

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

    private Label? FindAlias(IHeaderDictionary headers, string? pathKey, string? apiKey)
    {
        if (pathKey is not null)
        {
            return AliasOf(pathKey);
        }

        return AliasOf(apiKey) ?? AliasOf(HeaderText.BearerToken(headers.Authorization));
    }

    private Label? AliasOf(string? secret) => secret is null ? null : _aliases.GetValueOrDefault(Digest(secret));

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
