using System.Text.Json.Nodes;

namespace ArkivProxy.Hosting.Admin.Cli;

/// <summary>Prints the admin API's answers for people.</summary>
internal static class AdminTables
{
    private const string Nothing = "-";

    private static readonly Column[] KeyColumns =
    [
        new Column("ALIAS", key => key["alias"]),
        new Column("PLAN", key => key["plan"]),
        new Column("TODAY", key => key["usage"]?["day"]),
        new Column("THIS MONTH", key => key["usage"]?["month"]),
        new Column("ORIGINS", key => key["origins"]),
        new Column("ADDRESSES", key => key["addresses"]),
        new Column("CHAINS", key => key["chains"]),
        new Column("SOURCE", key => key["source"]),
    ];

    /// <summary>Text from users and nodes must not steer the terminal.</summary>
    public static string Printable(string text) =>
        string.Concat(text.Select(letter => IsInvisible(letter) ? '?' : letter));

    public static void Keys(JsonNode answer)
    {
        Print(RowsOf(answer), KeyColumns);
        if (answer is JsonObject key && key["key"] is { } secret)
        {
            Console.WriteLine($"\nIts secret, which is not shown again:\n{CellOf(secret)}");
        }
    }

    public static void Revoked(JsonNode answer) => Console.WriteLine($"Revoked {CellOf(answer["alias"])}.");

    public static void Restored(JsonNode answer) =>
        Console.WriteLine(
            $"Restored {CellOf(answer["restored"])} records; {CellOf(answer["skipped"])} were there already."
        );

    public static void Backends(JsonNode answer) =>
        Print(
            RowsOf(answer),
            new Column("BACKEND", backend => backend["name"]),
            new Column("DRAINED", backend => backend["drained"]),
            new Column("CALLS IN FLIGHT", backend => backend["calls"])
        );

    public static void Status(JsonNode status)
    {
        Console.WriteLine($"arkiv-proxy {CellOf(status["version"])}, up for {CellOf(status["uptimeSeconds"])} s");
        foreach (var group in RowsOf(status["groups"]))
        {
            var chain = group["chain"] is { } name ? $"{CellOf(name)}." : "";
            Console.WriteLine(
                $"\nGroup {chain}{CellOf(group["name"])}: {CellOf(group["status"])}, head {CellOf(group["head"])}"
            );
            Print(
                RowsOf(group["backends"]),
                new Column("BACKEND", backend => backend["name"]),
                new Column("BLOCK", backend => backend["block"]),
                new Column("SERVING", backend => backend["serving"]),
                new Column("LATENCY MS", backend => backend["latencyMs"]),
                new Column("REASON", backend => backend["reason"])
            );
        }

        PrintIfAny(
            RowsOf(status["heaviestKeys"]),
            new Column("HEAVIEST KEYS", key => key["alias"]),
            new Column("TODAY", key => key["day"]),
            new Column("THIS MONTH", key => key["month"])
        );
        PrintIfAny(
            RowsOf(status["faults"]),
            new Column("FAULT", fault => fault["subject"]),
            new Column("CAUSE", fault => fault["cause"])
        );
    }

    private static bool IsInvisible(char letter) =>
        char.IsControl(letter) || char.GetUnicodeCategory(letter) == System.Globalization.UnicodeCategory.Format;

    private static List<JsonNode> RowsOf(JsonNode? node) =>
        node switch
        {
            null => [],
            JsonArray rows => [.. rows.OfType<JsonNode>()],
            _ => [node],
        };

    private static string CellOf(JsonNode? value) =>
        value switch
        {
            null or JsonArray { Count: 0 } => Nothing,
            JsonArray list => string.Join(' ', list.Select(CellOf)),
            JsonValue flag when flag.TryGetValue(out bool isSet) => isSet ? "yes" : "no",
            _ => Printable(value.ToString()),
        };

    private static void PrintIfAny(List<JsonNode> rows, params Column[] columns)
    {
        if (rows.Count > 0)
        {
            Console.WriteLine();
            Print(rows, columns);
        }
    }

    private static void Print(List<JsonNode> rows, params Column[] columns)
    {
        var lines = rows.ConvertAll(row => Array.ConvertAll(columns, column => CellOf(column.Read(row))));
        lines.Insert(0, Array.ConvertAll(columns, column => column.Title));
        var widths = columns.Select((_, index) => lines.Max(cells => cells[index].Length)).ToArray();
        foreach (var cells in lines)
        {
            Console.WriteLine(string.Join("  ", cells.Select((cell, index) => cell.PadRight(widths[index]))).TrimEnd());
        }
    }

    private sealed record Column(string Title, Func<JsonNode, JsonNode?> Read);
}
