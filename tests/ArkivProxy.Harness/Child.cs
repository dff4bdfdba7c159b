using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Net.Sockets;

namespace ArkivProxy.Harness;

/// <summary>A process that was started here, and ends with its owner.</summary>
public sealed class Child : IAsyncDisposable
{
    private const int KeptLines = 5000;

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

    public string Output => string.Join('\n', _lines);

    public TimeSpan CpuTime => Refreshed.TotalProcessorTime;

    public double PeakMegabytes => Refreshed.PeakWorkingSet64 / 1048576.0;

    public double Megabytes => Refreshed.WorkingSet64 / 1048576.0;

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
        return (await child.ExitAsync(), child.Output);
    }

    public async Task<Child> ListeningAsync(int port)
    {
        await Wait.ForAsync(async () =>
        {
            using var probe = new TcpClient();
            await (_process.HasExited ? Task.CompletedTask : probe.ConnectAsync("127.0.0.1", port));
        });
        return _process.HasExited
            ? throw new InvalidOperationException($"{_process.StartInfo.FileName} exited: {Output}")
            : this;
    }

    public Task SignalAsync(string name) =>
        RunAsync("sh", "-c", $"kill -{name} {_process.Id.ToString(CultureInfo.InvariantCulture)}");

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
        if (line.Data is not null)
        {
            _lines.Enqueue(line.Data);
            _ = _lines.Count > KeptLines && _lines.TryDequeue(out _);
        }
    }
}
