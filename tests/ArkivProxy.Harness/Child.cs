using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace ArkivProxy.Harness;

/// <summary>A process that was started here, and ends with its owner.</summary>
public sealed class Child : IAsyncDisposable
{
    private const int KeptLines = 5000;
    private const double BytesPerMegabyte = 1 << 20;

    private readonly Process _process;
    private readonly ConcurrentQueue<string> _lines = new();

    public Child(string[] command, IReadOnlyDictionary<string, string>? environment = null)
    {
        var start = new ProcessStartInfo(command[0], command[1..])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        foreach (var (name, value) in environment ?? new Dictionary<string, string>())
        {
            start.Environment[name] = value;
        }

        _process = Process.Start(start)!;
        _process.OutputDataReceived += Keep;
        _process.ErrorDataReceived += Keep;
        _process.BeginOutputReadLine();
        _process.BeginErrorReadLine();
    }

    public int Id => _process.Id;

    public bool HasExited => _process.HasExited;

    /// <summary>The last lines of its standard output and error.</summary>
    public string Output => string.Join('\n', _lines);

    public TimeSpan CpuTime => Refreshed.TotalProcessorTime;

    public double PeakMegabytes => Refreshed.PeakWorkingSet64 / BytesPerMegabyte;

    public double Megabytes => Refreshed.WorkingSet64 / BytesPerMegabyte;

    /// <summary>What each open file descriptor is.</summary>
    public string[] Descriptors =>
        [.. new DirectoryInfo($"/proc/{_process.Id}/fd").GetFiles().Select(file => file.LinkTarget ?? "")];

    private Process Refreshed
    {
        get
        {
            _process.Refresh();
            return _process;
        }
    }

    /// <summary>Runs a command to its end.</summary>
    public static async Task<(int ExitCode, string Output)> RunAsync(params string[] command)
    {
        await using var child = new Child(command);
        var exitCode = await child.ExitAsync();
        return (exitCode, child.Output);
    }

    /// <summary>Waits until it takes connections on a loopback port.</summary>
    /// <exception cref="InvalidOperationException">It exited instead.</exception>
    public async Task<Child> ListeningAsync(int port)
    {
        await Wait.ForAsync(ConnectUnlessExitedAsync);
        if (HasExited)
        {
            await ExitAsync();
            throw new InvalidOperationException($"{_process.StartInfo.FileName} exited: {Output}");
        }

        return this;

        async Task ConnectUnlessExitedAsync()
        {
            if (!HasExited)
            {
                using var probe = new TcpClient();
                await probe.ConnectAsync(IPAddress.Loopback, port);
            }
        }
    }

    public Task SignalAsync(string name) => RunAsync("sh", "-c", $"kill -{name} {Id}");

    public async Task<int> ExitAsync()
    {
        await _process.WaitForExitAsync();
        return _process.ExitCode;
    }

    public async ValueTask DisposeAsync()
    {
        _process.Kill(entireProcessTree: true);
        await _process.WaitForExitAsync();
    }

    private void Keep(object sender, DataReceivedEventArgs line)
    {
        if (line.Data is null)
        {
            return;
        }

        _lines.Enqueue(line.Data);
        if (_lines.Count > KeptLines)
        {
            _lines.TryDequeue(out _);
        }
    }
}
