using System.Globalization;
using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Primitives;

namespace ArkivProxy.Hosting;

/// <summary>The headers that the proxy adds to its answers.</summary>
internal static class ResponseHeaders
{
    private const string ReadableByBrowsers =
        "X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset, Retry-After, "
        + "X-Quota-Limit, X-Quota-Remaining, X-Quota-Reset, "
        + "X-Proxyd-Cache-Status, X-Served-By, ETag, Content-Range";

    private const string SendableByBrowsers =
        "accept, content-type, content-encoding, x-requested-with, authorization, x-api-key, "
        + "traceparent, range, if-none-match";

    /// <summary>Two hours, which is the most that Chromium honours.</summary>
    private const string PreflightSeconds = "7200";

    /// <summary>For a call that was refused because Redis is away.</summary>
    private const int SecondsUntilRedisRetry = 1;

    public static void AddCors(IHeaderDictionary headers)
    {
        headers.AccessControlAllowOrigin = "*";
        headers.AccessControlExposeHeaders = ReadableByBrowsers;
    }

    /// <summary>For an endpoint that only some origins may read. A page of any other gets no header, so its browser refuses it.</summary>
    public static void AddCors(IHeaderDictionary headers, StringValues origin, KeyOrigin[] allowed)
    {
        AddVary(headers, "Origin");
        if (IsListed(origin, allowed))
        {
            headers.AccessControlAllowOrigin = origin;
            headers.AccessControlExposeHeaders = ReadableByBrowsers;
        }
    }

    public static bool IsListed(StringValues origin, KeyOrigin[] allowed)
    {
        foreach (var pattern in allowed)
        {
            if (origin is [{ } only] && pattern.Matches(only))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>Tells caches on the way that the answer depends on a header of the request.</summary>
    public static void AddVary(IHeaderDictionary headers, string requestHeader) =>
        headers.Vary = StringValues.Concat(headers.Vary, requestHeader);

    public static void AddPreflight(IHeaderDictionary headers)
    {
        headers.AccessControlAllowMethods = "GET, POST, HEAD";
        headers.AccessControlAllowHeaders = SendableByBrowsers;
        headers.AccessControlMaxAge = PreflightSeconds;
    }

    /// <summary>Says what is left of the client's quota and limit, once the request's bill is settled.</summary>
    public static void AddLimits(IHeaderDictionary headers, Exchange exchange)
    {
        if (exchange.Bill?.IsUsageUnknown == true)
        {
            headers.RetryAfter = Text(SecondsUntilRedisRetry);
        }

        if (exchange.Bill?.Standing is { } quota)
        {
            headers["X-Quota-Limit"] = Text(quota.Limit);
            headers["X-Quota-Remaining"] = Text(quota.Remaining);
            headers["X-Quota-Reset"] = Text(quota.Reset.ToUnixTimeSeconds());
        }

        if (exchange.Allowance is not { } allowance)
        {
            return;
        }

        headers["X-RateLimit-Limit"] = Text(allowance.Limit);
        headers["X-RateLimit-Remaining"] = Text(allowance.Remaining);
        headers["X-RateLimit-Reset"] = Text(UnixSecondsRoundedUp(allowance.Reset));
        if (!allowance.IsGranted)
        {
            headers.RetryAfter = Text(SecondsUntilRetry(allowance, exchange.Services.Clock.UtcNow));
        }
    }

    /// <summary>Says who answered: the cache, and which nodes.</summary>
    public static void AddSources(IHeaderDictionary headers, Exchange exchange)
    {
        var isHit = false;
        foreach (var call in exchange.Calls)
        {
            isHit |= call.Reply!.ReplySource == ReplySource.Cache;
        }

        headers["X-Proxyd-Cache-Status"] = isHit ? "HIT" : "MISS";
        if (exchange.Services.Server.ServedByHeader)
        {
            var nodes = exchange.Calls.Select(call => call.Reply!.ReplySource.ServedBy).OfType<string>().Distinct();
            headers["X-Served-By"] = string.Join(", ", nodes);
        }
    }

    private static long UnixSecondsRoundedUp(DateTimeOffset moment) => (moment.ToUnixTimeMilliseconds() + 999) / 1000;

    private static long SecondsUntilRetry(Allowance allowance, DateTimeOffset now)
    {
        if (allowance.IsUnknown)
        {
            return SecondsUntilRedisRetry;
        }

        return Math.Max(1, (long)Math.Ceiling((allowance.Reset - now).TotalSeconds));
    }

    private static string Text(long number) => number.ToString(CultureInfo.InvariantCulture);
}
