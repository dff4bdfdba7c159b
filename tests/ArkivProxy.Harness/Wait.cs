using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace ArkivProxy.Harness;

/// <summary>Waits on conditions. The limit is only there to turn a hang into a failure, so it is generous.</summary>
public static class Wait
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(40);
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(15);

    /// <summary>Repeats a check until it stops throwing.</summary>
    public static async Task ForAsync(Func<Task> check)
    {
        var watch = Stopwatch.StartNew();
        while (true)
        {
            try
            {
                await check();
                return;
            }
            catch (Exception) when (watch.Elapsed < Limit)
            {
                await Task.Delay(Pause);
            }
        }
    }

    /// <summary>Repeats a condition until it is true. One that throws counts as false.</summary>
    public static Task UntilAsync(
        Func<Task<bool>> condition,
        [CallerArgumentExpression(nameof(condition))] string what = ""
    )
    {
        return ForAsync(RequireAsync);

        async Task RequireAsync()
        {
            if (!await condition())
            {
                throw new TimeoutException($"never true: {what}");
            }
        }
    }

    public static Task UntilAsync(
        Func<bool> condition,
        [CallerArgumentExpression(nameof(condition))] string what = ""
    ) => UntilAsync(() => Task.FromResult(condition()), what);
}
