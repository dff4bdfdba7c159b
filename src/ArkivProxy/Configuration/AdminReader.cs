namespace ArkivProxy.Configuration;

/// <summary>Reads <c>[admin]</c>, and where that which it changes is kept.</summary>
internal static class AdminReader
{
    private const string DefaultHost = "127.0.0.1";
    private const int MinTokenLength = 16;

    /// <summary>Null if the API is off.</summary>
    public static AdminConfig? Read(Section admin)
    {
        var listener = ServerReader.Listen(admin, "host", "port", defaultPort: null);
        var token = admin.Secret("token");
        if (listener is null)
        {
            if (token is not null)
            {
                admin.Warn("port", "not set, so the admin API is off");
            }

            return null;
        }

        if (token is null)
        {
            admin.Error("token", "the admin API does not start without a token");
            return null;
        }

        if (token.AsSpan().ContainsAnyExceptInRange(' ', '~'))
        {
            admin.Error("token", "it must be printable ASCII, as it is sent in a header");
        }
        else if (token.Length < MinTokenLength && token != Variables.Unset)
        {
            admin.Warn("token", $"one of fewer than {MinTokenLength} characters is easy to guess");
        }

        var host = listener.Host.Length == 0 ? DefaultHost : listener.Host;
        return new AdminConfig(listener with { Host = host }, token);
    }

    /// <summary>Null if there is no file, or if Redis is used in its place.</summary>
    /// <param name="hasState">There is an admin API or a quota, and so something to keep.</param>
    public static string? StateFile(Section server, bool hasRedis, bool hasState)
    {
        var path = server.Text("state_file");
        if (hasRedis && path is not null)
        {
            server.Warn(
                "state_file",
                "is ignored: keys, usage and drains are kept in Redis, and a start does not move them there"
            );
            return null;
        }

        if (!hasRedis && path is null && hasState)
        {
            server.Warn("state_file", "not set, and there is no [redis], so a restart forgets keys, usage and drains");
        }

        return path;
    }
}
