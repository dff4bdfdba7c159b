using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Hosting;

/// <summary><c>/healthz</c> (the process is up), <c>/readyz</c> (it can serve) and <c>/health</c> (how well).</summary>
internal static class HealthChecks
{
    public static string StatusOf(Group group) =>
        group.View switch
        {
            { } view
                when !(
                    group.Config.HasConsensus ? view.ServesHead : Array.Exists(view.Statuses, status => status.InPool)
                ) => "unhealthy",
            { IsSplit: true } => "degraded",
            _ => "healthy",
        };

    public static Task ServeAsync(Connection connection, string check, Group[] groups, bool isDraining)
    {
        var group = Array.Find(groups, group => StatusOf(group) != "unhealthy") ?? groups[0];
        var (view, status) = (group.View, isDraining ? "unhealthy" : StatusOf(group));
        var code = isDraining || (status == "unhealthy" && check != "healthz") ? 503 : 200;
        if (check != "health")
        {
            return connection.WriteTextAsync(
                code,
                isDraining ? "Server is draining"
                    : code == 200 ? "OK"
                    : "no backend can serve"
            );
        }

        var head = view.Chain?.Head;
        var lag = view.Statuses.Where(status => status.IsVoter).Max(status => status.Report?.Tip.Ref.Number) - head;
        var peers = view.Statuses.Where(status => status.InPool).Min(status => status.Report?.Peers);
        var syncing = !view.ServesHead && Array.Exists(view.Statuses, status => status.Report?.Syncing == true);
        return connection.WriteAsync(
            code,
            "application/json",
            Json.From(
                $$"""{"status":"{{status}}","block":{{Number(head)}},"lag":{{Number(lag < 0 ? 0 : lag)}},"peers":{{Number(peers)}},"syncing":{{(syncing ? "true" : "false")}}}"""
            ).Bytes
        );

        static string Number(long? value) => value is null ? "null" : $"{value}";
    }
}
