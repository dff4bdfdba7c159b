namespace ArkivProxy.LoadBenchmark;

/// <summary>Starts the servers under test on core 0. This process, with the nodes and wrk, is kept off it.</summary>
/// <param name="otherBinary">Another build to compare with, or null.</param>
/// <param name="seconds">The length of one round.</param>
internal sealed class Rig(string binary, string? otherBinary, Scratch scratch, int seconds)
{
    /// <summary>Long enough that the blocks which the workloads ask for are history, and not recent.</summary>
    private const int ChainLength = 1000;

    public int Seconds => seconds;

    public Scratch Scratch => scratch;

    /// <summary>Nodes that answer the workloads' calls from prepared bytes.</summary>
    public static async Task<SimulatedFleet> StartFleetAsync(int count = 3, TimeSpan latency = default)
    {
        var fleet = await SimulatedFleet.StartAsync(count);
        var answers = new CheapAnswers(fleet.Mine(ChainLength - SimulatedFleet.FirstHeight));
        foreach (var node in fleet.Nodes)
        {
            node.Calls = null;
            node.Latency = latency;
            node.Shortcut = answers.Answer;
            node.PreparedGzip = answers.Gzip;
        }

        return fleet;
    }

    /// <param name="changes">Lines of config.</param>
    /// <param name="launcher">A command that sets something up, and then runs its arguments in the same process.</param>
    public Task<Server> StartProxyAsync(
        SimulatedFleet fleet,
        string[] changes,
        string cores = "0",
        string[]? launcher = null
    ) => StartBuildAsync("arkiv-proxy", [.. launcher ?? [], binary], fleet, changes, cores);

    /// <summary>Null if there is no other build to compare with.</summary>
    public async Task<Server?> StartOtherBuildAsync(SimulatedFleet fleet, string[] changes, string cores)
    {
        if (otherBinary is null)
        {
            return null;
        }

        return await StartBuildAsync("beside", [otherBinary], fleet, changes, cores);
    }

    /// <summary>Starts the proxy on a whole config file.</summary>
    public Task<Server> StartProxyAsync(string name, ProxySetup setup, string toml) =>
        StartAsync(name, setup.RpcPort, [binary, scratch.Write($"{setup.RpcPort}.toml", toml)]);

    public Task<Server> StartNginxAsync(SimulatedFleet fleet)
    {
        var port = Loopback.FreePort();
        string[] uses = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        var tempPaths = string.Concat(uses.Select(use => $"{use}_temp_path {scratch.Folder}; "));
        var servers = string.Concat(fleet.Nodes.Select(node => $"server 127.0.0.1:{node.Port}; "));
        var config = $$"""
            daemon off;
            master_process off;
            pid {{scratch.Folder}}/nginx.pid;
            events { worker_connections 16384; }
            http {
              access_log off;
              {{tempPaths}}
              client_body_buffer_size 1m;
              keepalive_requests 1000000000;
              gzip on;
              gzip_types application/json;
              gzip_min_length 1024;
              upstream fleet { {{servers}} keepalive 8192; keepalive_requests 1000000000; }
              server {
                listen 127.0.0.1:{{port}} backlog=4096;
                location / {
                  proxy_pass http://fleet;
                  proxy_http_version 1.1;
                  proxy_set_header Connection "";
                  proxy_buffering off;
                  proxy_buffer_size 64k;
                  proxy_buffers 4 64k;
                }
              }
            }
            """;
        return StartAsync("nginx", port, ["nginx", "-e", "stderr", "-c", scratch.Write("nginx.conf", config)]);
    }

    public Task<Server> StartHaproxyAsync(SimulatedFleet fleet)
    {
        var port = Loopback.FreePort();
        var servers = string.Concat(fleet.Nodes.Select(node => $"  server {node.Name} 127.0.0.1:{node.Port}\n"));
        var config = $"""
            global
              nbthread 1
              maxconn 6000
            listen fleet
              mode http
              bind 127.0.0.1:{port}
              timeout connect 10s
              timeout client 60s
              timeout server 60s
              http-reuse always
            {servers}
            """;
        return StartAsync("haproxy", port, ["haproxy", "-db", "-f", scratch.Write("haproxy.cfg", config)]);
    }

    private static async Task<Server> StartAsync(string name, int port, string[] command, string cores = "0")
    {
        var process = new Child(["taskset", "-c", cores, .. command]);
        return new Server(name, await process.ListeningAsync(port), port);
    }

    private async Task<Server> StartBuildAsync(
        string name,
        string[] command,
        SimulatedFleet fleet,
        string[] changes,
        string cores
    )
    {
        var setup = new ProxySetup();
        string[] lines =
        [
            "backend_groups.main.consensus_poller_interval = '1s'",
            "server.log_level = 'warn'",
            .. changes,
        ];
        var file = scratch.Write($"{setup.RpcPort}.toml", setup.Toml(fleet.Nodes, lines));
        var server = await StartAsync(name, setup.RpcPort, [.. command, file], cores);
        await new RpcClient(server.Url).ReachesAsync(fleet.Tip);
        return server with { Setup = setup };
    }
}
