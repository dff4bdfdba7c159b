using System.Runtime.CompilerServices;

namespace ArkivProxy.Primitives;

/// <summary>Calls run on the threads that serve sockets, so long work must leave them first.</summary>
internal static class Offload
{
    /// <summary>The most JSON that is scanned or sent on a socket thread. For less, the move would cost more than it saves.</summary>
    public const int ScanBytes = 2 << 20;

    /// <summary>
    /// The most of an upload that is collected there. One client can open hundreds of uploads at once, and each takes
    /// memory that the process has never touched, which can cost far more than the copy.
    /// </summary>
    public const int UploadBytes = 32 << 10;

    /// <summary>The most that is worked through there byte by byte, as by gzip.</summary>
    public const int TransformBytes = 32 << 10;

    /// <summary>What follows the await runs on the thread pool. It costs nothing there already.</summary>
    public static ConfiguredTaskAwaitable ToThreadPool()
    {
        var isOnPool = Thread.CurrentThread.IsThreadPoolThread;
        return Task.CompletedTask.ConfigureAwait(
            isOnPool ? ConfigureAwaitOptions.None : ConfigureAwaitOptions.ForceYielding
        );
    }
}
