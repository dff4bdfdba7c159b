using ArkivProxy.Primitives;

namespace ArkivProxy.Tests.Primitives;

public sealed class LargeBufferTests
{
    private const int Size = LargeBuffer.Threshold;

    private readonly BufferBudget _budget = new() { Limit = 1000 * Size };

    [Fact]
    public void It_is_counted_until_its_last_holder_lets_go()
    {
        var buffer = Rent();
        buffer.Hold();

        buffer.Release();
        Assert.Equal(Size, _budget.Held);

        buffer.Release();
        Assert.Equal(0, _budget.Held);
    }

    [Fact]
    public void One_that_is_never_to_be_reused_is_no_longer_counted_and_never_rented_again()
    {
        var buffer = Rent();
        buffer.NeverReuse();

        buffer.Release();

        Assert.Equal(0, _budget.Held);
        var later = Enumerable.Range(0, 50).Select(_ => Rent().Array);
        Assert.All(later, array => Assert.NotSame(buffer.Array, array));
    }

    [Fact]
    public async Task Holders_on_many_threads_release_it_exactly_once()
    {
        var buffers = Enumerable.Range(0, 200).Select(_ => Rent()).ToList();
        foreach (var buffer in buffers)
        {
            for (var holder = 1; holder < Contention.Threads; holder++)
            {
                buffer.Hold();
            }
        }

        await Contention.RunAsync(_ => buffers.ForEach(buffer => buffer.Release()));

        Assert.Equal(0, _budget.Held);
    }

    [Fact]
    public Task Its_bytes_go_to_nobody_else_while_it_is_held() =>
        Contention.RunAsync(
            (thread, random) =>
            {
                for (var step = 0; step < 2000; step++)
                {
                    var buffer = Rent();
                    buffer.Array[0] = (byte)thread;
                    buffer.Hold();
                    buffer.Release();

                    Contention.MaybeYield(random);
                    Assert.Equal(thread, buffer.Array[0]);
                    buffer.Release();
                }
            }
        );

    private LargeBuffer Rent() => new BufferAccount(_budget, "client").TryRent(Size, replacing: 0)!;
}
