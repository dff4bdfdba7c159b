using StackExchange.Redis;

namespace ArkivProxy.Redis;

/// <summary>Deletes many keys a few at a time, so that Redis goes on serving.</summary>
internal static class RedisCleanup
{
    private const int KeysAtOnce = 500;

    private static readonly TimeSpan Timeout = TimeSpan.FromMinutes(5);

    /// <summary>Deletes the keys of one kind and format in the link's namespace. False if Redis failed.</summary>
    public static async Task<bool> DeleteAllAsync(RedisLink link, string kind, int format)
    {
        var pattern = EscapeGlob(link.Key(kind, format, name: "")) + "*";
        var outcome = await link.TryAsync(database => DeleteMatchingAsync(database, pattern), Timeout);
        return outcome.Ok;
    }

    private static string EscapeGlob(string text) =>
        string.Concat(text.Select(letter => @"\*?[]".Contains(letter) ? $@"\{letter}" : $"{letter}"));

    private static async Task<bool> DeleteMatchingAsync(IDatabase database, string pattern)
    {
        var primaries = database
            .Multiplexer.GetServers()
            .Where(server => server is { IsConnected: true, IsReplica: false });
        foreach (var server in primaries.Where(server => server.ServerType != ServerType.Sentinel))
        {
            await foreach (var keys in server.KeysAsync(database.Database, pattern, KeysAtOnce).Chunk(KeysAtOnce))
            {
                // One command for each, as a cluster refuses one that spans its slots.
                await Task.WhenAll(keys.Select(key => database.KeyDeleteAsync(key)));
            }
        }

        return true;
    }
}
