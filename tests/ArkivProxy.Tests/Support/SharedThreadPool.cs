using System.Runtime.CompilerServices;

namespace ArkivProxy.Tests.Support;

/// <summary>
/// The proxies and nodes of all tests share one thread pool with the tests that only compute. The pool adds threads
/// slowly, so a few of those would stall the others' polls and Redis commands past their time limits.
/// </summary>
internal static class SharedThreadPool
{
    private const int MinThreads = 32;

    [ModuleInitializer]
    public static void Widen() => ThreadPool.SetMinThreads(MinThreads, MinThreads);
}
