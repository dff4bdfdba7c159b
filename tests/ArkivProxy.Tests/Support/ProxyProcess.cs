namespace ArkivProxy.Tests.Support;

/// <summary>
/// The real executable as a child process. Only it has the production threading, takes signals, and can be killed. It
/// is slower to start than a <see cref="TestProxy"/>, and runs on the real clock.
/// </summary>
/// <param name="command">The program and its first arguments; the config file is added.</param>
internal sealed class ProxyProcess(ProxySetup setup, string[] command) : ProxyClient(setup), IAsyncDisposable
{
    private const string ConfigName = "proxy.toml";

    private readonly Scratch _scratch = new();
    private Child? _child;

    /// <summary>Added to the process's environment when it starts.</summary>
    public Dictionary<string, string> Variables { get; } = [];

    public string ConfigFile => Path.Combine(_scratch.Folder, ConfigName);

    /// <summary>What the latest run has printed.</summary>
    public string Output => _child?.Output ?? "";

    /// <summary>Starts it, and waits until it listens.</summary>
    public Task StartAsync(string toml)
    {
        WriteConfig(toml);
        return RestartAsync();
    }

    /// <summary>Kills it if it runs, starts it again on the same file and ports, and waits until it listens.</summary>
    public async Task RestartAsync()
    {
        await KillAsync();
        _child = new Child([.. command, ConfigFile], Variables);
        await _child.ListeningAsync(Setup.RpcPort);
        await _child.ListeningAsync(Setup.AdminPort);
    }

    /// <summary>Replaces the config file in one step, so that the proxy never reads half of it.</summary>
    public void WriteConfig(string toml) => File.Move(_scratch.Write("next.toml", toml), ConfigFile, overwrite: true);

    /// <param name="name">As <c>kill</c> takes it: <c>HUP</c>, <c>TERM</c>.</param>
    public Task SignalAsync(string name) => _child!.SignalAsync(name);

    /// <summary>Waits for the process to end by itself, and gives its exit code.</summary>
    public Task<int> ExitAsync() => _child!.ExitAsync().WaitAsync(TimeSpan.FromMinutes(1));

    /// <summary>Ends it as <c>kill -9</c> does, with no chance to save anything.</summary>
    public async Task KillAsync()
    {
        if (_child is not null)
        {
            await _child.DisposeAsync();
            Assert.False(Output.Contains(UnexpectedFailure, StringComparison.Ordinal), Output);
        }
    }

    /// <summary>Waits until its output has these words.</summary>
    public Task LogsAsync(string words) =>
        Wait.UntilAsync(() => Output.Contains(words, StringComparison.Ordinal), $"the output has '{words}'");

    public async ValueTask DisposeAsync()
    {
        using (_scratch)
        {
            await KillAsync();
        }
    }
}
