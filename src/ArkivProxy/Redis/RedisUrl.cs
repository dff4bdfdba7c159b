using System.Globalization;
using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.WebUtilities;
using Microsoft.Extensions.Primitives;
using StackExchange.Redis;

namespace ArkivProxy.Redis;

/// <summary>Reads go-redis's URLs: <c>redis[s]://[user:password@]host[:port][/db][?addr=host:port&amp;…]</c>.</summary>
internal static class RedisUrl
{
    private const int RedisPort = 6379;
    private const int SentinelPort = 26379;

    public static ConfigurationOptions ToOptions(string text, RedisConfig config)
    {
        var url = Urls.Parse(text)!;
        var query = QueryHelpers.ParseQuery(url.Query);
        var options = new ConfigurationOptions
        {
            // The link tries again by itself, and only a failure that is thrown names its cause.
            AbortOnConnectFail = true,
            ConnectTimeout = 2000,
            ConnectRetry = 1,
            KeepAlive = 5,
            ConfigCheckSeconds = 5,
            ReconnectRetryPolicy = new LinearRetry(500),
            BacklogPolicy = BacklogPolicy.FailFast,
            IncludeDetailInExceptions = false,
            ServiceName = config.SentinelMaster ?? query.GetValueOrDefault("master_name"),
            SentinelUser = config.SentinelUser,
            SentinelPassword = config.SentinelPassword,
            DefaultDatabase = config.Cluster ? null : DatabaseOf(url, query),
            Ssl = url.Scheme == "rediss",
        };
        SetCredentials(options, url);
        AddEndPoints(options, url, query.GetValueOrDefault("addr"));
        if (options.Ssl && config.Tls is not null)
        {
            options.SslClientAuthenticationOptions = host => TlsFor(host, config);
        }

        return options;
    }

    private static int? DatabaseOf(Uri url, Dictionary<string, StringValues> query)
    {
        var text = query.TryGetValue("db", out var named) ? named.ToString() : url.AbsolutePath.Trim('/');
        return int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var number) ? number : null;
    }

    /// <summary>Without a colon, what stands before the <c>@</c> is the password.</summary>
    private static void SetCredentials(ConfigurationOptions options, Uri url)
    {
        var parts = url.UserInfo.Split(':', 2).Select(Uri.UnescapeDataString).ToArray();
        if (parts is [{ Length: > 0 } user, _])
        {
            options.User = user;
        }

        if (parts[^1] is { Length: > 0 } password)
        {
            options.Password = password;
        }
    }

    private static void AddEndPoints(ConfigurationOptions options, Uri url, StringValues moreAddresses)
    {
        var defaultPort = options.ServiceName is null ? RedisPort : SentinelPort;
        options.EndPoints.Add(EndPointOf(url, defaultPort));
        foreach (var address in moreAddresses)
        {
            if (EndPointCollection.TryParse(address ?? "") is { } endPoint && !options.EndPoints.Contains(endPoint))
            {
                options.EndPoints.Add(endPoint);
            }
        }
    }

    private static EndPoint EndPointOf(Uri url, int defaultPort)
    {
        if (url.Scheme == "unix")
        {
            return new UnixDomainSocketEndPoint(url.AbsolutePath);
        }

        var port = url.Port > 0 ? url.Port : defaultPort;
        if (IPAddress.TryParse(url.IdnHost, out var address))
        {
            return new IPEndPoint(address, port);
        }

        return new DnsEndPoint(url.Host.Length > 0 ? url.IdnHost : "localhost", port);
    }

    private static SslClientAuthenticationOptions TlsFor(string host, RedisConfig config)
    {
        var tls = TlsOptions.ForClient(config.Tls);
        tls.TargetHost = host;
        return tls;
    }
}
