using System.Reflection;
using System.Runtime.InteropServices;
using ArkivProxy.Configuration;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Hosting;

internal static class CommandLine
{
    public static readonly string Version = typeof(CommandLine)
        .Assembly.GetCustomAttribute<AssemblyInformationalVersionAttribute>()!
        .InformationalVersion.Split('+')[0];

    private const string Usage = """
        A JSON-RPC proxy that makes a fleet of op-geth or Arkiv nodes behave as one node.

        Usage:
          arkiv-proxy CONFIG.toml         serve; the file is reloaded when it changes, and on SIGHUP
          arkiv-proxy URL...              serve these nodes on 127.0.0.1:8545, with consensus and the cache
          arkiv-proxy check CONFIG.toml   validate a file and print the set-up, opening no socket
          arkiv-proxy --version
          arkiv-proxy --help
        """;

    public static async Task<int> RunAsync(string[] args)
    {
        switch (args)
        {
            case ["--help" or "-h" or "help"]:
                Console.WriteLine(Usage);
                return 0;
            case ["--version" or "-v"]:
                Console.WriteLine($"arkiv-proxy {Version}");
                return 0;
            case ["check", var file] when !MayBeUrl(file):
                return Check(file);
            case [_, ..]
                when Array.TrueForAll(args, arg =>
                    arg.StartsWith("http://", StringComparison.OrdinalIgnoreCase)
                    || arg.StartsWith("https://", StringComparison.OrdinalIgnoreCase)
                ):
                return await ServeAsync(file: null, args);
            case [not ("check" or ['-', ..]) and var file] when !MayBeUrl(file):
                return await ServeAsync(file, []);
            default:
                await Console.Error.WriteLineAsync(
                    $"{(args.Length == 0 ? "" : "Expected one config file, or URLs that start with http:// or https://.\n\n")}{Usage}"
                );
                return 1;
        }
    }

    /// <summary>A file's name is repeated in errors, which a mistyped URL must not be.</summary>
    private static bool MayBeUrl(string argument) =>
        argument.Contains("://", StringComparison.Ordinal) || (argument.Contains('@') && !File.Exists(argument));

    private static int Check(string file)
    {
        var report = new ConfigReport(file, Environment.GetEnvironmentVariable, checkOnly: true);
        var config = ConfigLoader.LoadFile(file, report);
        foreach (var finding in report.Findings)
        {
            Console.Error.WriteLine(finding);
        }

        foreach (var line in config is null ? [] : ConfigSummary.Lines(config))
        {
            Console.WriteLine(line);
        }

        return config is null ? 1 : 0;
    }

    private static async Task<int> ServeAsync(string? file, string[] urls)
    {
        using var logging = LogFormatter.CreateFactory();
        var log = logging.CreateLogger("arkiv-proxy");
        var source = file is null ? null : new ConfigFile(file, log);
        var stop = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        using var onTerm = OnSignal(PosixSignal.SIGTERM, () => stop.TrySetResult());
        using var onInterrupt = OnSignal(PosixSignal.SIGINT, () => stop.TrySetResult());
        using var onHangUp = OnSignal(PosixSignal.SIGHUP, () => source?.RequestReload());

        var config = source is null
            ? ConfigFile.Load("arguments", log, report => ConfigLoader.ForNodes(urls, report))
            : source.Load();
        await using var host = config is null ? null : await ProxyHost.StartAsync(config, TimeProvider.System, logging);
        if (host is null)
        {
            return 1;
        }

        source?.Watch(host);
        await stop.Task;
        await host.DrainAsync();
        return 0;
    }

    private static PosixSignalRegistration OnSignal(PosixSignal signal, Action action) =>
        PosixSignalRegistration.Create(signal, context =>
        {
            context.Cancel = true;
            action();
        });
}
