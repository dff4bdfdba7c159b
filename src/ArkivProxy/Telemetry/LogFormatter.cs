using System.Buffers;
using System.Globalization;
using System.Text;
using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Logging.Console;

namespace ArkivProxy.Telemetry;

/// <summary>One line for each entry: flat JSON, or plain words on a terminal.</summary>
internal sealed class LogFormatter() : ConsoleFormatter(FormatterName)
{
    private const string FormatterName = "arkiv-proxy";

    private static readonly string[] Levels = ["TRACE", "DEBUG", "INFO", "WARN", "ERROR", "CRIT"];

    /// <summary>Logs to standard output from a thread of its own, dropping lines rather than holding up a call.</summary>
    public static ILoggerFactory CreateFactory() =>
        LoggerFactory.Create(logging =>
        {
            logging.SetMinimumLevel(LogLevel.Trace).AddFilter("Microsoft", LogLevel.Error);
            logging.AddConsole(console =>
                (console.FormatterName, console.QueueFullMode) = (FormatterName, ConsoleLoggerQueueFullMode.DropWrite)
            );
            logging.Services.AddSingleton<ConsoleFormatter, LogFormatter>();
        });

    public override void Write<TState>(
        in LogEntry<TState> logEntry,
        IExternalScopeProvider? scopeProvider,
        TextWriter textWriter
    )
    {
        var (level, message) = (Levels[(int)logEntry.LogLevel], logEntry.Formatter(logEntry.State, logEntry.Exception));
        if (!Console.IsOutputRedirected)
        {
            var printable = string.Concat(message.Select(letter => char.IsControl(letter) ? ' ' : letter));
            textWriter.WriteLine($"{DateTime.Now:HH:mm:ss} {level, -5} {printable} {logEntry.Exception}".TrimEnd());
            return;
        }

        var line = new ArrayBufferWriter<byte>();
        using (
            var json = new Utf8JsonWriter(
                line,
                new() { Encoder = System.Text.Encodings.Web.JavaScriptEncoder.UnsafeRelaxedJsonEscaping }
            )
        )
        {
            json.WriteStartObject();
            json.WriteString("time", DateTime.UtcNow);
            json.WriteString("level", level);
            json.WriteString("msg", message);
            foreach (var (name, value) in logEntry.State as IEnumerable<KeyValuePair<string, object?>> ?? [])
            {
                if (
                    name != "{OriginalFormat}"
                    && Convert.ToString(value, CultureInfo.InvariantCulture) is { } text
                    && text != message
                )
                {
                    json.WriteString(JsonNamingPolicy.SnakeCaseLower.ConvertName(name), text);
                }
            }

            if (logEntry.Exception is { } error)
            {
                json.WriteString("error", error.ToString());
            }

            json.WriteEndObject();
        }

        textWriter.WriteLine(Encoding.UTF8.GetString(line.WrittenSpan));
    }
}
