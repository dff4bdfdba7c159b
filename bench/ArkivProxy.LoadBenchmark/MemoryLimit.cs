using System.ComponentModel;

namespace ArkivProxy.LoadBenchmark;

/// <summary>A way to run a command in limited memory.</summary>
/// <param name="Launcher">The words to put before the command.</param>
internal sealed record MemoryLimit(string Description, string[] Launcher)
{
    /// <summary>The share of a container's limit that .NET gives its heap.</summary>
    private const double HeapShare = 0.75;

    /// <summary>A cgroup if systemd grants one, or else the limit that the runtime would set itself inside one.</summary>
    public static async Task<MemoryLimit> FindAsync(int megabytes)
    {
        var bytes = (long)megabytes << 20;
        foreach (var manager in (string[])["--user", "--system"])
        {
            string[] scope = ["systemd-run", manager, "--scope", "--quiet", "--no-ask-password"];
            string[] launcher = [.. scope, $"--property=MemoryMax={bytes}", "--property=MemorySwapMax=0"];
            if (await TakesEffectAsync(launcher, bytes))
            {
                return new MemoryLimit($"a cgroup of {megabytes} MB", launcher);
            }
        }

        // The native runtime reads the limit as bare hex digits, and silently ignores one that starts with 0x.
        var heap = (long)(bytes * HeapShare);
        return new MemoryLimit(
            $"no cgroup could be had, so a heap hard limit of {heap >> 20} MB, with the peak checked against {megabytes} MB",
            ["env", $"DOTNET_GCHeapHardLimit={heap:x}"]
        );
    }

    /// <summary>systemd accepts the limit even where it has no memory controller to apply it with.</summary>
    private static async Task<bool> TakesEffectAsync(string[] launcher, long bytes)
    {
        const string PrintLimit = "cat /sys/fs/cgroup`sed -n 's/^0:://p' /proc/self/cgroup`/memory.max";
        try
        {
            var (_, output) = await Child.RunAsync([.. launcher, "sh", "-c", PrintLimit]);
            return output.Trim() == $"{bytes}";
        }
        catch (Win32Exception)
        {
            return false;
        }
    }
}
