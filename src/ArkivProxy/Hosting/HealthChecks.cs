using System.Text.Json;
using ArkivProxy.Fleet;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting;

/// <summary><c>/healthz</c> (the process is up), <c>/readyz</c> (it can serve) and <c>/health</c> (how well).</summary>
internal static class HealthChecks
{
    private const string Healthy = "healthy";
    private const string Degraded = "degraded";
    private const string Unhealthy = "unhealthy";

    public static string StatusOf(Group group)
    {
        var view = group.View;
        if (!view.IsReady)
        {
            return Unhealthy;
        }

        return view.IsSplit || view.HasStandIn ? Degraded : Healthy;
    }

    /// <summary>The status of a chain with these head groups.</summary>
    public static string StatusOf(Group[] groups) => StatusOf(FirstServing(groups), groups);

    /// <summary>Whether a chain with these head groups can.</summary>
    public static bool CanServe(Group[] groups) => StatusOf(groups) != Unhealthy;

    /// <param name="check">The path without its slash.</param>
    /// <param name="groups">The groups that serve the head, in order. The first that can serve speaks for all.</param>
    public static Task ServeAsync(Connection connection, string check, Group[] groups, ProxyHost host)
    {
        var isDraining = host.IsDraining;
        var lacksKeys = host.State.Current.Authenticator.IsWaitingForKeys;
        var group = FirstServing(groups);
        var status = isDraining || lacksKeys ? Unhealthy : StatusOf(group, groups);
        if (check == "health")
        {
            var code = status == Unhealthy ? StatusCodes.Status503ServiceUnavailable : StatusCodes.Status200OK;
            var body = JsonSerializer.SerializeToUtf8Bytes(Report(group.View, status), HealthJson.Default.HealthReport);
            return connection.WriteJsonAsync(code, body);
        }

        if (isDraining)
        {
            return connection.WriteTextAsync(StatusCodes.Status503ServiceUnavailable, "Server is draining");
        }

        if (check == "readyz" && status == Unhealthy)
        {
            var cause = lacksKeys ? "the keys have not been read from Redis" : "no backend can serve";
            return connection.WriteTextAsync(StatusCodes.Status503ServiceUnavailable, cause);
        }

        return connection.WriteTextAsync(StatusCodes.Status200OK, "OK");
    }

    private static string StatusOf(Group serving, Group[] groups)
    {
        // A stand-in without consensus does not know that it is one.
        var standsIn =
            serving.Consensus is null && Array.Exists(groups, group => group.View.HasStandIn && group.IsDown);
        return standsIn && serving.View.IsReady ? Degraded : StatusOf(serving);
    }

    private static Group FirstServing(Group[] groups) =>
        Array.Find(ServingOrder.Of(groups), group => group.View.IsReady) ?? groups[0];

    private static HealthReport Report(GroupView view, string status)
    {
        var head = view.Chain?.Head;
        var highestVoter = view.Statuses.Where(member => member.IsVoter).Max(member => member.Report?.Tip.Ref.Number);
        var lag = highestVoter - head;
        if (lag < 0)
        {
            lag = 0;
        }

        var peers = view.Statuses.Where(member => member.InPool).Min(member => member.Report?.Peers);
        var isSyncing = !view.ServesHead && Array.Exists(view.Statuses, member => member.Report?.Syncing == true);
        return new HealthReport(status, head, lag, peers, isSyncing);
    }
}
