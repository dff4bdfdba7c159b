using System.Runtime.InteropServices;

namespace ArkivProxy.Hosting;

/// <summary>Settings of the process that .NET has no API for. On other systems than Linux and macOS they do nothing.</summary>
internal static class Posix
{
    private const int HangUpSignal = 1;
    private const nint DefaultSignalAction = 0;

    /// <summary>macOS refuses a higher soft limit, though it calls its hard one unlimited.</summary>
    private const nuint MacOpenFileMax = 10_240;

    private static bool IsSupported => OperatingSystem.IsLinux() || OperatingSystem.IsMacOS();

    /// <summary><c>RLIMIT_NOFILE</c>.</summary>
    private static int OpenFilesResource => OperatingSystem.IsMacOS() ? 8 : 7;

    /// <summary>How many files, sockets included, the process may have open. Null if that is unknown.</summary>
    public static int? OpenFileLimit =>
        ReadOpenFileLimits() is { } limits ? (int)Math.Min(limits.Soft, int.MaxValue) : null;

    /// <summary>Raises the soft limit, which is often 1,024, to the hard one.</summary>
    public static void RaiseOpenFileLimit()
    {
        if (ReadOpenFileLimits() is not { } limits)
        {
            return;
        }

        var wanted = OperatingSystem.IsMacOS() ? Math.Min(limits.Hard, MacOpenFileMax) : limits.Hard;
        if (wanted > limits.Soft)
        {
            // If this fails, connections are capped by the limit as it stands.
            _ = SetLimits(OpenFilesResource, new ResourceLimits(wanted, limits.Hard));
        }
    }

    /// <summary><c>nohup</c> starts a process with SIGHUP ignored, and .NET gives an ignored signal no handler.</summary>
    public static void StopIgnoringHangUp()
    {
        if (IsSupported)
        {
            _ = SetSignalAction(HangUpSignal, DefaultSignalAction);
        }
    }

    private static ResourceLimits? ReadOpenFileLimits() =>
        IsSupported && GetLimits(OpenFilesResource, out var limits) == 0 ? limits : null;

    [DllImport("libc", EntryPoint = "getrlimit")]
    private static extern int GetLimits(int resource, out ResourceLimits limits);

    [DllImport("libc", EntryPoint = "setrlimit")]
    private static extern int SetLimits(int resource, in ResourceLimits limits);

    [DllImport("libc", EntryPoint = "signal")]
    private static extern nint SetSignalAction(int signal, nint action);

    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct ResourceLimits(nuint Soft, nuint Hard);
}
