namespace ArkivProxy.Telemetry;

/// <summary>The lines that the proxy logs, beside those of <see cref="AdminLog"/>. None takes an exception from the network, whose text would name a host or URL.</summary>
internal static partial class Log
{
    [LoggerMessage(LogLevel.Information, "serving {What} on {Address}")]
    public static partial void Listening(this ILogger log, string what, string address);

    [LoggerMessage(LogLevel.Error, "cannot listen for {What} on {Address}: {Cause}")]
    public static partial void CannotListen(this ILogger log, string what, string address, string cause);

    [LoggerMessage(LogLevel.Information, "draining for {Seconds} s")]
    public static partial void Draining(this ILogger log, double seconds);

    [LoggerMessage("{Finding}")]
    public static partial void ConfigFinding(this ILogger log, LogLevel level, string finding);

    [LoggerMessage(LogLevel.Warning, "{Subject}: {Cause}")]
    public static partial void FaultRaised(this ILogger log, string subject, string cause);

    [LoggerMessage(LogLevel.Information, "config reloaded")]
    public static partial void Reloaded(this ILogger log);

    [LoggerMessage(LogLevel.Error, "config not reloaded; the old one stays in force")]
    public static partial void ReloadFailed(this ILogger log);

    [LoggerMessage(LogLevel.Warning, "a change of {Keys} takes a restart")]
    public static partial void NeedsRestart(this ILogger log, string keys);

    [LoggerMessage(LogLevel.Information, "{Group}/{Backend} is serving")]
    public static partial void BackendServing(this ILogger log, string group, string backend);

    [LoggerMessage("{Group}/{Backend} is out: {Reason}")]
    public static partial void BackendOut(
        this ILogger log,
        LogLevel level,
        string group,
        string backend,
        string reason
    );

    [LoggerMessage(LogLevel.Warning, "{Group}: the head left block {From} for another branch, now at {To}")]
    public static partial void Reorg(this ILogger log, string group, long from, long to);

    [LoggerMessage(LogLevel.Debug, "{Backend} failed {Method}: {Cause}")]
    public static partial void AttemptFailed(this ILogger log, string backend, string method, string cause);

    [LoggerMessage(LogLevel.Debug, "the socket to {Backend} closed: {Cause}")]
    public static partial void NodeSocketLost(this ILogger log, string backend, string cause);

    [LoggerMessage(LogLevel.Information, "{Subject} is answering")]
    public static partial void RedisUp(this ILogger log, string subject);

    [LoggerMessage(LogLevel.Critical, "Redis is not answering, and fallback_to_memory is false")]
    public static partial void RedisRequired(this ILogger log);

    [LoggerMessage(LogLevel.Information, "request from {Auth}: {Body}")]
    public static partial void Request(this ILogger log, string auth, string body);

    [LoggerMessage(LogLevel.Information, "{Method} of {TxHash} from {Auth}")]
    public static partial void Transaction(this ILogger log, string method, string txHash, string auth);

    [LoggerMessage(LogLevel.Warning, "the validation middleware failed: {Cause}")]
    public static partial void MiddlewareFailed(this ILogger log, string cause);

    [LoggerMessage(LogLevel.Error, "unexpected failure in {Job}")]
    public static partial void Bug(this ILogger log, Exception error, string job);
}
