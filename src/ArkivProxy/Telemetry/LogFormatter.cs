using System.Buffers;
using System.Globalization;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Logging.Console;

namespace ArkivProxy.Telemetry;

/// <summary>One line for each entry: flat JSON, or plain words on a terminal.</summary>
internal sealed class LogFormatter() : ConsoleFormatter(FormatterName)
{
    private const string FormatterName = "arkiv-proxy";

    /// <summary>The field in which a logged message carries its own template.</summary>
    private const string TemplateField = "{OriginalFormat}";

    private static readonly string[] LevelNames = ["TRACE", "DEBUG", "INFO", "WARN", "ERROR", "CRIT"];
    private static readonly JsonWriterOptions JsonOptions = new()
    {
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    /// <summary>Logs to standard output from a thread of its own, dropping lines rather than holding up a call.</summary>
    public static ILoggerFactory CreateFactory() =>
        LoggerFactory.Create(logging =>
        {
            logging.SetMinimumLevel(LogLevel.Trace).AddFilter("Microsoft", LogLevel.Error);
            logging.AddConsole(console =>
            {
                console.FormatterName = FormatterName;
                console.QueueFullMode = ConsoleLoggerQueueFullMode.DropWrite;
            });
            logging.Services.AddSingleton<ConsoleFormatter, LogFormatter>();
        });

    public override void Write<TState>(
        in LogEntry<TState> logEntry,
        IExternalScopeProvider? scopeProvider,
        TextWriter textWriter
    )
    {
        var level = LevelNames[(int)logEntry.LogLevel];
        var message = logEntry.Formatter(logEntry.State, logEntry.Exception);
        if (Console.IsOutputRedirected)
        {
            var fields = logEntry.State as IEnumerable<KeyValuePair<string, object?>> ?? [];
            textWriter.WriteLine(JsonLine(level, message, fields, logEntry.Exception));
        }
        else
        {
            textWriter.WriteLine(PlainLine(level, message, logEntry.Exception));
        }
    }

    private static string PlainLine(string level, string message, Exception? error)
    {
        // A message may hold a client's text, which must not steer the terminal.
        var printable = string.Concat(message.Select(letter => char.IsControl(letter) ? ' ' : letter));
        return $"{DateTime.Now:HH:mm:ss} {level, -5} {printable} {error}".TrimEnd();
    }

    private static string JsonLine(
        string level,
        string message,
        IEnumerable<KeyValuePair<string, object?>> fields,
        Exception? error
    )
    {
        var line = new ArrayBufferWriter<byte>();
        using var json = new Utf8JsonWriter(line, JsonOptions);
        json.WriteStartObject();
        json.WriteString("time", DateTime.UtcNow);
        json.WriteString("level", level);
        json.WriteString("msg", message);
        foreach (var (name, value) in fields)
        {
            var text = Convert.ToString(value, CultureInfo.InvariantCulture);
            if (name != TemplateField && text is not null && text != message)
            {
                json.WriteString(JsonNamingPolicy.SnakeCaseLower.ConvertName(name), text);
            }
        }

        if (error is not null)
        {
            json.WriteString("error", error.ToString());
        }

        json.WriteEndObject();
        json.Flush();
        return Encoding.UTF8.GetString(line.WrittenSpan);
    }
}
