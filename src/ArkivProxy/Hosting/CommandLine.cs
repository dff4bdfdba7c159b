using System.Reflection;
using System.Runtime.InteropServices;
using ArkivProxy.Configuration;
using ArkivProxy.Hosting.Admin.Cli;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Hosting;

/// <summary>The commands of the executable. Each gives the exit code.</summary>
internal static class CommandLine
{
    private const int Success = 0;
    private const int Failure = 1;

    private const string Usage = """
        A JSON-RPC proxy that makes a fleet of OP Stack or Arkiv nodes behave as one node.

        Usage:
          arkiv-proxy CONFIG.toml         serve; the file is reloaded when it changes, and on SIGHUP
          arkiv-proxy URL...              serve these nodes on 127.0.0.1:8545, with consensus and the cache
          arkiv-proxy check CONFIG.toml   validate a file and print the set-up, opening no socket
          arkiv-proxy admin COMMAND       manage a running proxy: status, keys, drain, cache; see admin --help
          arkiv-proxy --version
          arkiv-proxy --help
        """;

    public static readonly string Version = ReadVersion();

    public static async Task<int> RunAsync(string[] args)
    {
        switch (args)
        {
            case ["--help" or "-h" or "help"]:
                Console.WriteLine(Usage);
                return Success;
            case ["--version" or "-v"]:
                Console.WriteLine($"arkiv-proxy {Version}");
                return Success;
            case ["admin", ..]:
                return await AdminCommand.RunAsync(args);
            case ["check", var file] when !MayBeUrl(file):
                return Check(file);
            case [_, ..] when Array.TrueForAll(args, IsHttpUrl):
                return await ServeAsync(path: null, args);
            case [var file] when MayBeConfigFile(file):
                return await ServeAsync(file, urls: []);
            case []:
                await Console.Error.WriteLineAsync(Usage);
                return Failure;
            default:
                await Console.Error.WriteLineAsync(
                    $"Expected one config file, or URLs that start with http:// or https://.\n\n{Usage}"
                );
                return Failure;
        }
    }

    private static string ReadVersion()
    {
        var attribute = typeof(CommandLine).Assembly.GetCustomAttribute<AssemblyInformationalVersionAttribute>()!;

        // The build appends the commit after a plus sign.
        return attribute.InformationalVersion.Split('+')[0];
    }

    private static bool IsHttpUrl(string argument) =>
        argument.StartsWith("http://", StringComparison.OrdinalIgnoreCase)
        || argument.StartsWith("https://", StringComparison.OrdinalIgnoreCase);

    private static bool MayBeConfigFile(string argument) =>
        argument != "check" && !argument.StartsWith('-') && !MayBeUrl(argument);

    /// <summary>Errors repeat a file's name, so a mistyped URL, which may hold a secret, must not be taken for one.</summary>
    private static bool MayBeUrl(string argument)
    {
        if (argument.Contains("://", StringComparison.Ordinal))
        {
            return true;
        }

        return argument.Contains('@') && !File.Exists(argument);
    }

    private static int Check(string file)
    {
        var report = new ConfigReport(file, Environment.GetEnvironmentVariable, checkOnly: true);
        var config = ConfigLoader.LoadFile(file, report);
        foreach (var finding in report.Findings)
        {
            Console.Error.WriteLine(finding);
        }

        if (report.HasErrors)
        {
            return Failure;
        }

        if (config is null)
        {
            Console.WriteLine("No error was found. Set those variables to see the resulting set-up.");
            return Success;
        }

        foreach (var line in ConfigSummary.Lines(config))
        {
            Console.WriteLine(line);
        }

        return Success;
    }

    /// <param name="path">The config file, or null to serve <paramref name="urls"/>.</param>
    private static async Task<int> ServeAsync(string? path, string[] urls)
    {
        using var logging = LogFormatter.CreateFactory();
        var log = logging.CreateLogger("arkiv-proxy");
        var file = path is null ? null : new ConfigFile(path, log);

        Posix.RaiseOpenFileLimit();
        Posix.StopIgnoringHangUp();

        var stopRequested = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        using var onTerminate = OnSignal(PosixSignal.SIGTERM, () => stopRequested.TrySetResult());
        using var onInterrupt = OnSignal(PosixSignal.SIGINT, () => stopRequested.TrySetResult());
        using var onHangUp = OnSignal(PosixSignal.SIGHUP, () => file?.RequestReload());

        var config = file is null ? LoadForNodes(urls, log) : file.Load();
        if (config is null)
        {
            return Failure;
        }

        await using var host = await ProxyHost.StartAsync(config, TimeProvider.System, logging);
        if (host is null)
        {
            return Failure;
        }

        file?.Watch(host);
        await stopRequested.Task;
        await host.DrainAsync();
        return Success;
    }

    private static ProxyConfig? LoadForNodes(string[] urls, ILogger log) =>
        ConfigFile.Load("arguments", log, report => ConfigLoader.ForNodes(urls, report));

    private static PosixSignalRegistration OnSignal(PosixSignal signal, Action action) =>
        PosixSignalRegistration.Create(signal, context =>
        {
            context.Cancel = true;
            action();
        });
}
