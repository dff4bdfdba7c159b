using System.Net.Http.Json;

namespace ArkivProxy.Soak;

/// <summary>One process of the proxy, with its config file.</summary>
internal sealed class Replica : IAsyncDisposable
{
    public const string Plan = "generous";

    /// <summary>The key of the clients whose answers are checked. The flooding client has none.</summary>
    private const string AuditorsKey = "key-of-the-auditors";

    private const string AdminToken = "the-admin-token-of-the-soak";

    private readonly ProxySetup _setup = new();
    private readonly int _adminApiPort = Loopback.FreePort();
    private readonly Scratch _scratch;
    private readonly IReadOnlyList<SoakChain> _chains;
    private readonly string _redisUrl;

    private Replica(Scratch scratch, IReadOnlyList<SoakChain> chains, string redisUrl)
    {
        _scratch = scratch;
        _chains = chains;
        _redisUrl = redisUrl;
    }

    public Child Process { get; private set; } = null!;

    public int Port => _setup.RpcPort;

    public static async Task<Replica> StartAsync(
        string binary,
        Scratch scratch,
        IReadOnlyList<SoakChain> chains,
        RedisPair redis
    )
    {
        var replica = new Replica(scratch, chains, redis.Url);
        replica.Process = await new Child([binary, replica.WriteConfig(version: 0)]).ListeningAsync(replica.Port);
        return replica;
    }

    public RpcClient ClientOf(SoakChain chain, string key = AuditorsKey) => new($"{_setup.Url}/{chain.Name}/{key}");

    public string SocketUrlOf(SoakChain chain, string key = AuditorsKey) => $"ws://127.0.0.1:{Port}/{chain.Name}/{key}";

    /// <summary>Writes the config file, which a running proxy then takes up, and gives its path.</summary>
    public string WriteConfig(int version)
    {
        var toml = ProxySetup.Merge([
            .. _setup.Listeners,
            "server.timeout_seconds = 30",
            "server.public_access = true",
            "server.max_buffered_bytes = 67108864",
            $"admin = {{ port = {_adminApiPort}, token = '{AdminToken}' }}",
            $"authentication.{AuditorsKey} = 'auditors'",
            $"redis.url = '{_redisUrl}'",
            "cache = { enabled = true, max_bytes = 8388608, ttl = '1m' }",
            "rate_limit.use_redis = true",
            "rate_limit.base_rate = 1000000",
            $"rate_limit.plans.{Plan} = {{ base_rate = 1000000, units_per_day = 1000000000000 }}",
            $"rate_limit.keys.auditors.plan = '{Plan}'",
            .. _chains.SelectMany(chain => chain.Config(version).Select(line => $"chains.{chain.Name}.{line}")),
        ]);

        // The proxy must never read half a file.
        var path = Path.Combine(_scratch.Folder, $"{Port}.toml");
        File.Move(_scratch.Write($"{Port}.new", toml), path, overwrite: true);
        return path;
    }

    /// <summary>Calls the admin API until it takes the request, as it refuses changes while Redis is away.</summary>
    public async Task<HttpReply> AdministerAsync(HttpMethod method, string path, object? body = null)
    {
        HttpReply reply = null!;
        await Wait.ForAsync(async () =>
        {
            var content = body is null ? null : JsonContent.Create(body);
            var url = $"http://127.0.0.1:{_adminApiPort}{path}";
            reply = await RpcClient.RequestAsync(method, url, content, $"Authorization: Bearer {AdminToken}");
            if (reply.Status >= 300)
            {
                throw new WrongAnswerException($"{method} {path} gave {reply.Status}: {reply.Text}");
            }
        });
        return reply;
    }

    /// <summary>Waits until the status of a chain's backends, in all its groups, meets a condition.</summary>
    public Task ExpectOfBackendsAsync(SoakChain chain, string what, Func<List<JsonNode>, bool> condition) =>
        Wait.ForAsync(async () =>
        {
            var status = await new RpcClient(_setup.AdminUrl).GetAsync("/status.json");
            var groups = status.Json["groups"]!.AsArray().Where(group => (string?)group!["chain"] == chain.Name);
            var backends = groups.SelectMany(group => group!["backends"]!.AsArray()).OfType<JsonNode>().ToList();
            if (backends.Count == 0 || !condition(backends))
            {
                var states = backends.Select(backend => $"{backend["name"]} at {backend["block"]} {backend["reason"]}");
                throw new WrongAnswerException($"never true: {what}; {string.Join("; ", states)}");
            }
        });

    public ValueTask DisposeAsync() => Process.DisposeAsync();
}
