using System.CommandLine;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Unicode;

namespace ArkivProxy.Hosting.Admin.Cli;

/// <summary><c>arkiv-proxy admin</c>: each command is one request to the admin API, and prints its answer.</summary>
internal sealed class AdminCommand
{
    private static readonly JsonSerializerOptions Indented = new()
    {
        WriteIndented = true,
        Encoder = JavaScriptEncoder.Create(UnicodeRanges.All),
    };

    private readonly Option<string> _config = new("--config", "-c")
    {
        Description = "The proxy's config file, for the address and the token of its [admin]",
        Recursive = true,
    };

    private readonly Option<string> _url = new("--url")
    {
        Description =
            $"The admin API's URL, else {AdminClient.UrlVariable}. The token is in {AdminClient.TokenVariable}",
        Recursive = true,
    };

    private readonly Option<bool> _json = new("--json") { Description = "Print the API's JSON", Recursive = true };

    private readonly Argument<string> _alias = new("ALIAS");
    private readonly KeyOptions _keyOptions = new();

    /// <param name="args">All of the command line, from <c>admin</c> on.</param>
    public static Task<int> RunAsync(string[] args)
    {
        var root = new RootCommand { new AdminCommand().Build() };

        // An alias may start with an @, and must not be taken for the name of a file of arguments.
        var parsing = new ParserConfiguration { ResponseFileTokenReplacer = null };
        return root.Parse(args, parsing).InvokeAsync(new InvocationConfiguration { ProcessTerminationTimeout = null });
    }

    private static void PrintJson(JsonNode answer) => Console.WriteLine(answer.ToJsonString(Indented));

    private static byte[] ReadFile(string path)
    {
        try
        {
            return File.ReadAllBytes(path);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new CommandException($"cannot read {path}");
        }
    }

    private Command Build()
    {
        var status = new Command("status", "Show the groups, their backends, the heaviest keys and any faults");
        Bind(status, _ => new ApiCall(HttpMethod.Get, "/status"), AdminTables.Status);

        var clear = new Command("clear", "Forget every stored answer, on every replica and in Redis");
        Bind(clear, _ => new ApiCall(HttpMethod.Delete, "/cache"), _ => Console.WriteLine("The cache is empty."));

        var cache = new Command("cache", "Manage the cache") { clear };
        return new Command("admin", "Manage a running proxy through its admin API")
        {
            status,
            Keys(),
            Drain(),
            cache,
            _config,
            _url,
            _json,
        };
    }

    private Command Keys()
    {
        var list = new Command("list", "List the keys, with their usage");
        Bind(list, _ => new ApiCall(HttpMethod.Get, "/keys"), AdminTables.Keys);

        var show = new Command("show", "Show one key") { _alias };
        Bind(show, arguments => new ApiCall(HttpMethod.Get, KeyPath(arguments)), AdminTables.Keys);

        var add = _keyOptions.AddTo(new Command("add", "Make a key, and print its secret") { _alias });
        Bind(add, arguments => new ApiCall(HttpMethod.Post, "/keys", KeyBody(arguments)), AdminTables.Keys);

        var set = _keyOptions.AddTo(new Command("set", "Change a key") { _alias });
        Bind(set, arguments => new ApiCall(HttpMethod.Patch, KeyPath(arguments), KeyBody(arguments)), AdminTables.Keys);

        var revoke = new Command("revoke", "Revoke a key for good") { _alias };
        Bind(revoke, arguments => new ApiCall(HttpMethod.Delete, KeyPath(arguments)), AdminTables.Revoked);

        var backup = new Command("backup", "Print a backup of the keys, which has no secret in it");
        Bind(backup, _ => new ApiCall(HttpMethod.Get, "/backup"), answer => Console.WriteLine(answer.ToJsonString()));

        var file = new Argument<string>("FILE");
        var restore = new Command("restore", "Add the keys of a backup") { file };
        Bind(
            restore,
            arguments => new ApiCall(HttpMethod.Post, "/restore", ReadFile(arguments.GetRequiredValue(file))),
            AdminTables.Restored
        );

        var keys = new Command("keys", "List and manage keys") { list, show, add, set, revoke, backup, restore };
        Bind(keys, _ => new ApiCall(HttpMethod.Get, "/keys"), AdminTables.Keys);
        return keys;
    }

    private Command Drain()
    {
        var backend = new Argument<string>("BACKEND") { Arity = ArgumentArity.ZeroOrOne };
        var undo = new Option<bool>("--undo") { Description = "Send it calls again" };
        var drain = new Command("drain", "Send a backend no new calls, and wait until it has none; alone, list them")
        {
            backend,
            undo,
        };
        Bind(drain, arguments => CallFor(arguments.GetValue(backend), arguments.GetValue(undo)), AdminTables.Backends);
        return drain;

        static ApiCall CallFor(string? name, bool isUndo)
        {
            if (name is null)
            {
                return isUndo
                    ? throw new CommandException("name the backend")
                    : new ApiCall(HttpMethod.Get, "/backends");
            }

            return new ApiCall(
                isUndo ? HttpMethod.Delete : HttpMethod.Put,
                $"/backends/{Uri.EscapeDataString(name)}/drain"
            );
        }
    }

    private string KeyPath(ParseResult arguments) =>
        $"/keys/{Uri.EscapeDataString(arguments.GetRequiredValue(_alias))}";

    private byte[] KeyBody(ParseResult arguments) => _keyOptions.BodyOf(arguments, arguments.GetRequiredValue(_alias));

    private void Bind(Command command, Func<ParseResult, ApiCall> toCall, Action<JsonNode> print) =>
        command.SetAction(
            (arguments, _) => CallAsync(arguments, toCall, arguments.GetValue(_json) ? PrintJson : print)
        );

    private async Task<int> CallAsync(ParseResult arguments, Func<ParseResult, ApiCall> toCall, Action<JsonNode> print)
    {
        try
        {
            var call = toCall(arguments);
            using var client = AdminClient.Create(arguments.GetValue(_url), arguments.GetValue(_config));
            print(await client.SendAsync(call.Method, call.Path, call.Body));
            return 0;
        }
        catch (CommandException error)
        {
            await Console.Error.WriteLineAsync(AdminTables.Printable(error.Message));
            return 1;
        }
    }

    private sealed record ApiCall(HttpMethod Method, string Path, byte[]? Body = null);
}
