using System.Runtime.CompilerServices;

namespace ArkivProxy.Primitives;

/// <summary>Calls run on the threads that serve sockets, so long work must leave them first.</summary>
internal static class Offload
{
    /// <summary>The most JSON that is scanned on a socket thread. For less, the move would cost more than it saves.</summary>
    public const int ScanBytes = 2 << 20;

    /// <summary>The same for work that goes byte by byte, such as gzip.</summary>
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
