using System.Diagnostics;

namespace ArkivProxy.Harness;

/// <summary>Waits on conditions. The limit is only there to turn a hang into a failure, so it is generous.</summary>
public static class Wait
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(40);

    /// <summary>Repeats a check until it stops throwing.</summary>
    public static async Task ForAsync(Func<Task> check)
    {
        for (var watch = Stopwatch.StartNew(); ; await Task.Delay(15))
        {
            try
            {
                await check();
                return;
            }
            catch (Exception) when (watch.Elapsed < Limit)
            {
                // Not yet.
            }
        }
    }

    public static Task UntilAsync(
        Func<Task<bool>> condition,
        [System.Runtime.CompilerServices.CallerArgumentExpression(nameof(condition))] string what = ""
    ) => ForAsync(async () => _ = await condition() ? true : throw new TimeoutException($"never true: {what}"));

    public static Task UntilAsync(
        Func<bool> condition,
        [System.Runtime.CompilerServices.CallerArgumentExpression(nameof(condition))] string what = ""
    ) => UntilAsync(() => Task.FromResult(condition()), what);
}
