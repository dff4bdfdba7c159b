using System.Runtime.CompilerServices;
using ArkivProxy.Primitives;

namespace ArkivProxy.Tests.Primitives;

public sealed class PooledTaskBuilderTests
{
    [Fact]
    public async Task A_method_that_never_waits_gives_its_result() => Assert.Equal(7, await EchoAsync(7, waits: 0));

    [Theory]
    [InlineData(0)]
    [InlineData(2)]
    public async Task An_exception_reaches_the_caller(int waits) =>
        await Assert.ThrowsAsync<ArgumentOutOfRangeException>(async () => await EchoAsync(-1, waits));

    [Fact]
    public async Task Runs_that_reuse_each_others_state_on_many_threads_keep_their_own_results()
    {
        var callers = Enumerable.Range(0, 64).Select(caller => Task.Run(() => EchoManyAsync(caller * 1000)));

        var results = await Task.WhenAll(callers);

        Assert.Equal(Enumerable.Range(0, 64_000), results.SelectMany(ofOneCaller => ofOneCaller));
    }

    private static async Task<List<int>> EchoManyAsync(int first)
    {
        var results = new List<int>();
        for (var value = first; value < first + 1000; value++)
        {
            results.Add(await EchoAsync(value, waits: value % 3));
        }

        return results;
    }

    [AsyncMethodBuilder(typeof(PooledTaskBuilder<>))]
    private static async ValueTask<int> EchoAsync(int value, int waits)
    {
        for (var i = 0; i < waits; i++)
        {
            await Task.Yield();
        }

        ArgumentOutOfRangeException.ThrowIfNegative(value);
        return value;
    }
}
