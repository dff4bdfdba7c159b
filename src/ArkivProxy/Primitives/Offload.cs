using System.Runtime.CompilerServices;

namespace ArkivProxy.Primitives;

/// <summary>Calls run on the threads that serve sockets, so long work must leave them first.</summary>
internal static class Offload
{
    /// <summary>Scanning this much takes about as long as a hop to the pool delays other calls.</summary>
    public const int ScanBytes = 2 << 20;

    /// <summary>The same for work that goes byte by byte, such as gzip.</summary>
    public const int TransformBytes = 32 << 10;

    public static ConfiguredTaskAwaitable ToThreadPool() =>
        Task.CompletedTask.ConfigureAwait(
            Thread.CurrentThread.IsThreadPoolThread ? ConfigureAwaitOptions.None : ConfigureAwaitOptions.ForceYielding
        );
}
