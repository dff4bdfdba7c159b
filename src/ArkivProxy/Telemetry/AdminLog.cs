namespace ArkivProxy.Telemetry;

/// <summary>The lines that the admin API logs.</summary>
internal static partial class AdminLog
{
    /// <summary>Written at any <c>log_level</c>, as it is the only record of who changed what.</summary>
    [LoggerMessage(LogLevel.Information, "admin: {Change} {Subject}, asked from {Address}", SkipEnabledCheck = true)]
    public static partial void AdminChanged(this ILogger log, string change, string subject, string address);

    [LoggerMessage(LogLevel.Critical, "cannot start without the keys and the usage of state_file")]
    public static partial void StateFileRequired(this ILogger log);

    [LoggerMessage(LogLevel.Warning, "Redis is away, so the latest usage is lost; clients affected: {Clients}")]
    public static partial void UsageNotSaved(this ILogger log, int clients);
}
