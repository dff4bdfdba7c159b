namespace ArkivProxy.Configuration;

/// <summary>Reads <c>[method_timeouts]</c>.</summary>
internal static class MethodTimeoutReader
{
    /// <summary>A node may hold a sync send for up to 60 s.</summary>
    private static readonly MethodTimeout SyncSends = new(
        "eth_sendRawTransactionSync",
        TimeSpan.FromSeconds(65),
        IsDefault: true
    );

    private static readonly MethodTimeout[] Traces =
    [
        new("debug_trace*", TimeSpan.FromSeconds(60), IsDefault: true),
        new("trace_*", TimeSpan.FromSeconds(60), IsDefault: true),
    ];

    /// <summary>In the order in which they are matched: exact names, then the longest prefixes, then the defaults.</summary>
    public static List<MethodTimeout> Read(Section table, bool isShort)
    {
        var written = new List<MethodTimeout>();
        foreach (var method in table.Names())
        {
            var attempt = table.IsNumber(method) ? table.Seconds(method) : table.Duration(method);
            if (attempt is not null)
            {
                written.Add(new MethodTimeout(method.Trim(), attempt.Value));
            }
        }

        var bestFirst = written
            .OrderBy(entry => entry.Method.EndsWith('*'))
            .ThenByDescending(entry => entry.Method.Length);
        return [.. bestFirst, SyncSends, .. isShort ? Traces : []];
    }
}
