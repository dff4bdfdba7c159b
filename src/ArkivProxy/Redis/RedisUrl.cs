using System.Globalization;
using System.Net;
using System.Net.Sockets;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.WebUtilities;
using StackExchange.Redis;

namespace ArkivProxy.Redis;

/// <summary>Reads go-redis's URLs: <c>redis[s]://[user:password@]host[:port][/db][?addr=host:port&amp;…]</c>.</summary>
internal static class RedisUrl
{
    public static ConfigurationOptions ToOptions(string text, RedisConfig config)
    {
        var url = Urls.Parse(text)!;
        var query = QueryHelpers.ParseQuery(url.Query);
        var credentials = url.UserInfo.Split(':', 2).Select(Uri.UnescapeDataString).ToArray();
        var database = query.TryGetValue("db", out var named) ? named.ToString() : url.AbsolutePath.Trim('/');
        var options = new ConfigurationOptions
        {
            AbortOnConnectFail = false,
            ConnectTimeout = 2000,
            ConnectRetry = 1,
            KeepAlive = 5,
            ConfigCheckSeconds = 5,
            ReconnectRetryPolicy = new LinearRetry(500),
            BacklogPolicy = BacklogPolicy.FailFast,
            IncludeDetailInExceptions = false,
            User = credentials is [{ Length: > 0 } user, _] ? user : null,
            Password = credentials[^1] is { Length: > 0 } password ? password : null,
            ServiceName = config.SentinelMaster ?? query.GetValueOrDefault("master_name"),
            DefaultDatabase =
                !config.Cluster
                && int.TryParse(database, NumberStyles.None, CultureInfo.InvariantCulture, out var number)
                    ? number
                    : null,
            Ssl = url.Scheme == "rediss",
        };
        var port =
            url.Port > 0 ? url.Port
            : options.ServiceName is null ? 6379
            : 26379;
        options.EndPoints.Add(
            url.Scheme == "unix" ? new UnixDomainSocketEndPoint(url.AbsolutePath)
            : IPAddress.TryParse(url.IdnHost, out var address) ? new IPEndPoint(address, port)
            : new DnsEndPoint(url.Host.Length > 0 ? url.IdnHost : "localhost", port)
        );
        foreach (var more in query.GetValueOrDefault("addr"))
        {
            if (EndPointCollection.TryParse(more ?? "") is { } endpoint && !options.EndPoints.Contains(endpoint))
            {
                options.EndPoints.Add(endpoint);
            }
        }

        if (options.Ssl && config.CaFile is not null)
        {
            options.SslClientAuthenticationOptions = host =>
            {
                var tls = TlsOptions.ForClient(new(config.CaFile, null, null));
                tls.TargetHost = host;
                return tls;
            };
        }

        return options;
    }
}
