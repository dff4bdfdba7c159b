using System.Net;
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
    private readonly IPNetwork[] _trusted;

    // Keys are looked up by their SHA-256, so the time that it takes says nothing about any key.
    private readonly Dictionary<Hash32, Label> _aliases = [];
    private readonly HashSet<Hash32> _unlimited;

    public Authenticator(ProxyConfig config)
    {
        (_config, _trusted, _unlimited) = (
            config,
            [.. config.Access.TrustedProxies],
            [.. config.Access.UnlimitedKeys.Select(Digest)]
        );
        foreach (var (secret, alias) in config.Access.Keys)
        {
            _aliases[Digest(secret)] = Label.Of(alias);
        }
    }

    public string? OwnAddress => _config.Server.OwnAddress;

    /// <summary>Null for a request that lacks a key or has a wrong one.</summary>
    public Client? Admit(IHeaderDictionary headers, string? pathKey, RemoteAddress peer)
    {
        var apiKey = _aliases.Count + _unlimited.Count > 0 ? Single(headers["X-Api-Key"]) : null;
        Label? alias = null;
        if (_aliases.Count > 0)
        {
            var bearer =
                Single(headers.Authorization) is { } value
                && value.StartsWith("Bearer ", StringComparison.OrdinalIgnoreCase)
                    ? value[7..].Trim()
                    : null;
            alias = pathKey is not null ? AliasOf(pathKey) : AliasOf(apiKey) ?? AliasOf(bearer);

            // As in proxyd, only a wrong key in the path shuts out a client that could have come without one.
            if (alias is null && (pathKey is not null || !_config.Access.PublicAccess))
            {
                return null;
            }
        }

        var limits = _config.RateLimit;
        var forwarded = IsTrusted(peer.Address) ? Printable(headers[_config.Access.AddressHeader]) : null;
        return new(this, peer, forwarded, alias)
        {
            IsUnlimited = apiKey is not null && _unlimited.Contains(Digest(apiKey)),
            HasExemptHeaders =
                Matches(limits.ExemptOrigins, headers.Origin) || Matches(limits.ExemptUserAgents, headers.UserAgent),
            Signature = Printable(headers["X-Optimism-Signature"]),
            TraceParent = _config.Tracing is null ? null : Single(headers.TraceParent),
        };
    }

    /// <summary>The rightmost address that is not a trusted proxy, else the leftmost. Nothing left of an unreadable entry is believed.</summary>
    public IPAddress AddressOf(IPAddress peer, ReadOnlySpan<char> forwarded)
    {
        var address = peer;
        while (!forwarded.IsEmpty)
        {
            var comma = forwarded.LastIndexOf(',');
            var entry = forwarded[(comma + 1)..].Trim();
            forwarded = forwarded[..Math.Max(comma, 0)];
            if (
                !IPAddress.TryParse(entry, out var hop)
                && (hop = IPEndPoint.TryParse(entry, out var withPort) ? withPort.Address : null) is null
            )
            {
                break;
            }

            address = hop.IsIPv4MappedToIPv6 ? hop.MapToIPv4() : hop;
            if (forwarded.IsEmpty || !IsTrusted(address))
            {
                break;
            }
        }

        return address;
    }

    private static Hash32 Digest(string secret) => Hash32.From(SHA256.HashData(Encoding.UTF8.GetBytes(secret)));

    private static string? Single(StringValues values) => values is [{ Length: > 0 } value] ? value : null;

    /// <summary>A value that is safe to repeat to a node.</summary>
    private static string? Printable(StringValues values)
    {
        var text = values.Count > 1 ? string.Join(", ", values.AsEnumerable()) : (string?)values;
        if (text is null || !text.AsSpan().ContainsAnyExceptInRange(' ', '~'))
        {
            return text is "" ? null : text;
        }

        // Dropping the whole header would let a client hide behind the balancer's address.
        return string.Concat(
            text.Select(letter =>
                letter is >= ' ' and <= '~' ? letter
                : letter == '\t' ? ' '
                : '?'
            )
        );
    }

    private static bool Matches(IReadOnlyList<Regex> patterns, StringValues values)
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

    private Label? AliasOf(string? secret) => secret is null ? null : _aliases.GetValueOrDefault(Digest(secret));

    private bool IsTrusted(IPAddress address)
    {
        foreach (var network in _trusted)
        {
            if (network.Contains(address))
            {
                return true;
            }
        }

        return false;
    }
}
