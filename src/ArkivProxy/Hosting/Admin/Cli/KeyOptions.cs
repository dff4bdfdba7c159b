using System.CommandLine;
using System.Text;
using System.Text.Json.Nodes;

namespace ArkivProxy.Hosting.Admin.Cli;

/// <summary>The options that set a key's fields. One that is given an empty string clears its field.</summary>
internal sealed class KeyOptions
{
    private readonly Option<string> _plan = new("--plan") { Description = "A plan of the config; '' for none" };

    private readonly Dictionary<string, Option<string[]>> _lists = new()
    {
        ["origins"] = ListOption("--origin", "An origin that may use the key, such as https://*.app.example"),
        ["addresses"] = ListOption("--address", "An IP address or CIDR range that may use the key"),
        ["chains"] = ListOption("--chain", "A chain that the key may use"),
    };

    public Command AddTo(Command command)
    {
        command.Add(_plan);
        foreach (var option in _lists.Values)
        {
            command.Add(option);
        }

        return command;
    }

    public byte[] BodyOf(ParseResult arguments, string alias)
    {
        var body = new JsonObject { ["alias"] = alias };
        if (arguments.GetValue(_plan) is { } plan)
        {
            body["plan"] = plan.Length == 0 ? null : plan;
        }

        foreach (var (field, option) in _lists)
        {
            if (arguments.GetValue(option) is [_, ..] entries)
            {
                body[field] = new JsonArray([
                    .. entries.Where(entry => entry.Length > 0).Select(entry => (JsonNode)entry),
                ]);
            }
        }

        return Encoding.UTF8.GetBytes(body.ToJsonString());
    }

    private static Option<string[]> ListOption(string name, string description) =>
        new(name) { Description = $"{description}. Repeat it for more; '' for any" };
}
