namespace ArkivProxy.Telemetry;

/// <summary>A logger whose level a reload can change, and which names its chain in each line if it has one.</summary>
internal sealed class LevelledLogger(ILogger inner) : ILogger
{
    /// <summary>A chain's logger follows the level of the process's.</summary>
    public LogLevel Level
    {
        get => Parent?.Level ?? field;
        set;
    } = LogLevel.Information;

    private LevelledLogger? Parent { get; init; }

    private string? Chain { get; init; }

    public LevelledLogger ForChain(string chain) => new LevelledLogger(inner) { Parent = this, Chain = chain };

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => inner.BeginScope(state);

    public bool IsEnabled(LogLevel logLevel) => logLevel >= Level;

    public void Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter
    )
    {
        if (Chain is null)
        {
            inner.Log(logLevel, eventId, state, exception, formatter);
            return;
        }

        var message = $"[{Chain}] {formatter(state, exception)}";
        var ownFields = state as IEnumerable<KeyValuePair<string, object?>> ?? [];
        List<KeyValuePair<string, object?>> fields = [KeyValuePair.Create("Chain", (object?)Chain), .. ownFields];
        inner.Log(logLevel, eventId, fields, exception, (_, _) => message);
    }
}
