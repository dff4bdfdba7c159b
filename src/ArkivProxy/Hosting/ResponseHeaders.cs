using System.Globalization;
using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting;

internal static class ResponseHeaders
{
    public static void AddCors(IHeaderDictionary headers)
    {
        headers.AccessControlAllowOrigin = "*";
        headers.AccessControlExposeHeaders =
            "X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset, Retry-After, X-Proxyd-Cache-Status, X-Served-By, ETag, Content-Range";
    }

    public static void AddPreflight(IHeaderDictionary headers)
    {
        headers.AccessControlAllowMethods = "GET, POST, HEAD";
        headers.AccessControlAllowHeaders =
            "accept, content-type, content-encoding, x-requested-with, authorization, x-api-key, traceparent, range, if-none-match";
        headers.AccessControlMaxAge = "7200";
    }

    public static void AddLimits(IHeaderDictionary headers, Exchange exchange)
    {
        if (exchange.Allowance is not { } allowance)
        {
            return;
        }

        headers["X-RateLimit-Limit"] = Text(allowance.Limit);
        headers["X-RateLimit-Remaining"] = Text(allowance.Remaining);
        headers["X-RateLimit-Reset"] = Text((allowance.Reset.ToUnixTimeMilliseconds() + 999) / 1000);
        if (!allowance.IsGranted)
        {
            headers.RetryAfter = Text(
                allowance.IsUnknown
                    ? 1
                    : Math.Max(1, (long)Math.Ceiling((allowance.Reset - exchange.Services.Clock.UtcNow).TotalSeconds))
            );
        }
    }

    /// <summary>Says who answered.</summary>
    public static void AddOrigins(IHeaderDictionary headers, Exchange exchange)
    {
        var hit = false;
        foreach (var call in exchange.Calls)
        {
            hit |= call.Reply!.ReplySource == ReplySource.Cache;
        }

        headers["X-Proxyd-Cache-Status"] = hit ? "HIT" : "MISS";
        if (exchange.Services.Server.ServedByHeader)
        {
            headers["X-Served-By"] = string.Join(
                ", ",
                exchange.Calls.Select(call => call.Reply!.ReplySource.ServedBy).OfType<string>().Distinct()
            );
        }
    }

    private static string Text(long number) => number.ToString(CultureInfo.InvariantCulture);
}
