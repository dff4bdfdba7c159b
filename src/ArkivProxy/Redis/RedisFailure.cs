using System.Security.Authentication;
using ArkivProxy.Configuration;
using StackExchange.Redis;

namespace ArkivProxy.Redis;

/// <summary>Why Redis cannot be used. The cause is in the proxy's words, as an exception's text may name hosts.</summary>
internal sealed record RedisFailure(RedisFailureKind Kind, string Cause)
{
    public static readonly RedisFailure Timeout = new(RedisFailureKind.Timeout, "no answer in time");

    private static readonly RedisFailure ReadOnly = new(
        RedisFailureKind.ReadOnly,
        "it is a read-only replica (READONLY), and the URL must lead to the primary"
    );

    /// <summary>Tells what Redis or the network causes from a bug.</summary>
    public static bool Explains(Exception error) =>
        error
            is RedisException
                or RedisCommandException
                or TimeoutException
                or ObjectDisposedException
                or OperationCanceledException;

    public static RedisFailure From(Exception error, RedisConfig config) =>
        error switch
        {
            TimeoutException => Timeout,
            RedisConnectionException lost => new RedisFailure(RedisFailureKind.NoConnection, CauseOf(lost, config)),
            RedisServerException refusal => FromErrorCode(refusal.Message.Split(' ')[0]),

            // The library itself refuses what it knows that the server would.
            RedisCommandException when Mentions(error, "replica") => ReadOnly,
            RedisCommandException when Mentions(error, "database") => Refusal("it has no database of the URL's number"),
            RedisCommandException => Refusal("it lacks a command that the proxy needs"),
            _ => new RedisFailure(RedisFailureKind.NoConnection, "no connection"),
        };

    private static RedisFailure FromErrorCode(string code) =>
        code switch
        {
            "READONLY" => ReadOnly,
            "OOM" => Refusal("it is out of memory (OOM), and takes no writes"),
            "MISCONF" => Refusal("it cannot save to its disk (MISCONF), and takes no writes"),
            "NOREPLICAS" => Refusal("it has too few replicas (NOREPLICAS), and takes no writes"),
            "NOAUTH" or "WRONGPASS" => Refusal("the password was refused"),
            _ when code.Length <= 16 && code.All(char.IsAsciiLetterUpper) => Refusal($"it refused a command ({code})"),
            _ => Refusal("it refused a command"),
        };

    private static string CauseOf(RedisConnectionException error, RedisConfig config)
    {
        var causes = ChainOf(error).ToList();
        if (causes.Exists(cause => cause is AuthenticationException))
        {
            return "the TLS handshake failed: check its certificate against ca_file, and the client certificate";
        }

        if (causes.Exists(IsRefusedPassword))
        {
            return config.SentinelMaster is null
                ? "the password was refused, or the URL has none"
                : "a password was refused: the master's in the URL, or sentinel_password";
        }

        if (Mentions(error, "configured primary for service"))
        {
            return "the Sentinels know no master of the name in sentinel_master, or it cannot be reached";
        }

        var mayLackCertificate =
            config.Url.StartsWith("rediss:", StringComparison.OrdinalIgnoreCase)
            && config.Tls?.ClientCertificate is null;
        return mayLackCertificate ? "no connection, or it wants a client certificate" : "no connection";
    }

    private static bool IsRefusedPassword(Exception error) =>
        error is RedisConnectionException { FailureType: ConnectionFailureType.AuthenticationFailure };

    private static IEnumerable<Exception> ChainOf(Exception error)
    {
        for (var cause = error; cause is not null; cause = cause.InnerException)
        {
            yield return cause;
        }
    }

    private static bool Mentions(Exception error, string words) =>
        error.Message.Contains(words, StringComparison.OrdinalIgnoreCase);

    private static RedisFailure Refusal(string cause) => new(RedisFailureKind.Refusal, cause);
}
