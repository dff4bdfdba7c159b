using System.Net;

namespace ArkivProxy.Upstream;

/// <summary>Which of a node's redirects are followed: those that keep the request's body, and its origin.</summary>
internal static class Redirects
{
    public const int MaxHops = 3;

    public static bool IsRedirect(int status) => status is >= 300 and < 400;

    /// <summary>Where to send the request next; null if this is no redirect to follow.</summary>
    public static Uri? TargetOf(HttpResponseMessage response, Uri from)
    {
        var keepsBody = response.StatusCode is HttpStatusCode.TemporaryRedirect or HttpStatusCode.PermanentRedirect;
        if (!keepsBody || !Uri.TryCreate(from, response.Headers.Location, out var target))
        {
            return null;
        }

        // The request carries the backend's credentials, which no other origin may see.
        var isSameOrigin = target.Scheme == from.Scheme && target.IdnHost == from.IdnHost && target.Port == from.Port;
        return response.Headers.Location is not null && isSameOrigin ? target : null;
    }

    /// <summary>Names a redirect that was not followed. Its target may hold a key, and so is left out.</summary>
    public static string Describe(int status) =>
        status is 307 or 308
            ? $"HTTP {status}, a redirect to another origin or in a loop; set rpc_url to where it leads"
            : $"HTTP {status}, a redirect that would drop the request's body; set rpc_url to where it leads";
}
