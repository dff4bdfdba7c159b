using System.Net.Http.Headers;
using System.Text.Json;
using System.Text.Json.Nodes;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;

namespace ArkivProxy.Hosting.Admin.Cli;

/// <summary>Calls the admin API for the command line.</summary>
internal sealed class AdminClient : IDisposable
{
    public const string UrlVariable = "ARKIV_ADMIN_URL";
    public const string TokenVariable = "ARKIV_ADMIN_TOKEN";

    private static readonly TimeSpan ConnectTimeout = TimeSpan.FromSeconds(10);

    private readonly HttpClient _http;
    private readonly string _url;

    private AdminClient(string url, string token)
    {
        _url = url.TrimEnd('/');

        // The token must reach no proxy server and no other host. A drain takes as long as the node's calls do.
        var handler = new SocketsHttpHandler
        {
            UseProxy = false,
            AllowAutoRedirect = false,
            ConnectTimeout = ConnectTimeout,
        };
        _http = new HttpClient(handler) { Timeout = Timeout.InfiniteTimeSpan };
        _http.DefaultRequestHeaders.Authorization = new AuthenticationHeaderValue("Bearer", token);
    }

    /// <summary>The address comes from the option, the config file or the environment, and the token from the last two.</summary>
    public static AdminClient Create(string? url, string? configFile)
    {
        var admin = configFile is null ? null : ReadConfig(configFile);
        url ??= admin is null ? Environment.GetEnvironmentVariable(UrlVariable) : UrlOf(admin.Listener);
        if (url is null)
        {
            throw new CommandException($"say where the admin API is, with --config, --url or {UrlVariable}");
        }

        if (!Uri.TryCreate(url, UriKind.Absolute, out var parsed) || parsed.Scheme is not ("http" or "https"))
        {
            throw new CommandException("the admin API's URL must start with http:// or https://");
        }

        var token = admin?.Token is null or Variables.Unset
            ? Environment.GetEnvironmentVariable(TokenVariable)?.Trim()
            : admin.Token;
        if (string.IsNullOrEmpty(token) || token.AsSpan().ContainsAnyExceptInRange(' ', '~'))
        {
            throw new CommandException($"set {TokenVariable} to the admin token");
        }

        return new AdminClient(url, token);
    }

    /// <summary>Gives the answer's JSON, or throws its error.</summary>
    public async Task<JsonNode> SendAsync(HttpMethod method, string path, byte[]? body = null)
    {
        using var request = new HttpRequestMessage(method, _url + path);
        if (body is not null)
        {
            request.Content = new ByteArrayContent(body);
            request.Content.Headers.ContentType = new MediaTypeHeaderValue(ContentTypes.Json);
        }

        try
        {
            using var response = await _http.SendAsync(request);
            var answer = ParseAnswer(await response.Content.ReadAsByteArrayAsync());
            if (answer is not null && response.IsSuccessStatusCode)
            {
                return answer;
            }

            var error = (answer as JsonObject)?["error"] as JsonValue;
            throw new CommandException(
                $"{error?.ToString() ?? "this is not the admin API"} (HTTP {(int)response.StatusCode})"
            );
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            throw new CommandException($"cannot reach the admin API: {NetworkErrors.Describe(error)}");
        }
    }

    public void Dispose() => _http.Dispose();

    private static JsonNode? ParseAnswer(byte[] body)
    {
        try
        {
            return JsonNode.Parse(body);
        }
        catch (JsonException)
        {
            return null;
        }
    }

    private static AdminConfig ReadConfig(string file)
    {
        // As with check, the variables that only the serving proxy has need not be set here.
        var report = new ConfigReport(file, Environment.GetEnvironmentVariable, checkOnly: true);
        if (ConfigLoader.LoadFile(file, report) is not { } config)
        {
            throw new CommandException(report.Findings.First(finding => finding.IsError).ToString());
        }

        return config.Admin ?? throw new CommandException($"{file} has no [admin] with a port");
    }

    private static string UrlOf(Listener listener) =>
        listener.Host switch
        {
            "0.0.0.0" => $"http://127.0.0.1:{listener.Port}",
            "::" => $"http://[::1]:{listener.Port}",
            var host when host.Contains(':') => $"http://[{host}]:{listener.Port}",
            var host => $"http://{host}:{listener.Port}",
        };
}
