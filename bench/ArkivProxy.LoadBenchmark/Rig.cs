namespace ArkivProxy.LoadBenchmark;

internal sealed record Server(string Name, Child Process, int Port) : IAsyncDisposable
{
    public string Url => $"http://127.0.0.1:{Port}";

    public ValueTask DisposeAsync() => Process.DisposeAsync();
}

/// <summary>Starts the servers under test on core 0. This process, with the nodes and wrk, is kept off it.</summary>
internal sealed class Rig(string binary, Scratch scratch)
{
    public static Task<SimulatedFleet> StartFleetAsync(int count = 3)
    {
        CheapAnswers? answers = null;
        return SimulatedFleet.StartAsync(count, prepare: node =>
            (node.Calls, node.Shortcut) = (null, (answers ??= new(node.Head)).Answer)
        );
    }

    public async Task<Server> StartProxyAsync(
        SimulatedFleet fleet,
        string[] changes,
        string cores = "0",
        ProxySetup? setup = null
    )
    {
        setup ??= new();
        var file = scratch.Write(
            "proxy.toml",
            setup.Toml(
                fleet.Nodes,
                ["backend_groups.main.consensus_poller_interval = '1s'", "server.log_level = 'warn'", .. changes]
            )
        );
        var server = await StartAsync("arkiv-proxy", setup.RpcPort, [binary, file], cores);
        await new RpcClient(server.Url).ReachesAsync(fleet.Tip);
        return server;
    }

    public Task<Server> StartNginxAsync(SimulatedFleet fleet)
    {
        var port = Loopback.FreePort();
        return StartAsync(
            "nginx",
            port,
            [
                "nginx",
                "-e",
                "stderr",
                "-c",
                scratch.Write(
                    "nginx.conf",
                    $$"""
                    daemon off;
                    master_process off;
                    pid {{scratch.Folder}}/nginx.pid;
                    events { worker_connections 16384; }
                    http {
                      access_log off;
                      {{string.Concat(
                        "client_body proxy fastcgi uwsgi scgi".Split(' ').Select(use =>
                            $"{use}_temp_path {scratch.Folder}; "
                        )
                    )}}
                      client_body_buffer_size 1m;
                      keepalive_requests 1000000000;
                      upstream fleet { {{string.Concat(
                        fleet.Nodes.Select(node => $"server 127.0.0.1:{node.Port}; ")
                    )}} keepalive 8192; keepalive_requests 1000000000; }
                      server {
                        listen 127.0.0.1:{{port}} backlog=4096;
                        location / { proxy_pass http://fleet; proxy_http_version 1.1; proxy_set_header Connection ""; proxy_buffering off; proxy_buffer_size 64k; proxy_buffers 4 64k; }
                      }
                    }
                    """
                ),
            ]
        );
    }

    public Task<Server> StartHaproxyAsync(SimulatedFleet fleet)
    {
        var port = Loopback.FreePort();
        return StartAsync(
            "haproxy",
            port,
            [
                "haproxy",
                "-db",
                "-f",
                scratch.Write(
                    "haproxy.cfg",
                    $"""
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
                    {string.Concat(fleet.Nodes.Select(node => $"  server {node.Name} 127.0.0.1:{node.Port}\n"))}
                    """
                ),
            ]
        );
    }

    private static async Task<Server> StartAsync(string name, int port, string[] command, string cores = "0") =>
        new(name, await new Child(["taskset", "-c", cores, .. command]).ListeningAsync(port), port);
}
