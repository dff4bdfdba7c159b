using ArkivProxy.Primitives;

namespace ArkivProxy.Tests.Primitives;

public sealed class BufferBudgetTests
{
    private const int Limit = 1000;

    private readonly BufferBudget _budget = new() { Limit = Limit };

    [Fact]
    public void Clients_together_may_hold_the_limit_and_no_more()
    {
        Assert.All(Enumerable.Range(0, 4), client => Assert.True(AccountOf(client).TryReserve(Limit / 4)));

        Assert.False(AccountOf(4).TryReserve(1));
    }

    [Fact]
    public void A_refusal_holds_nothing()
    {
        Assert.False(AccountOf(0).TryReserve(Limit + 1));

        Assert.Equal(0, _budget.Held);
    }

    [Fact]
    public void A_lone_client_may_fill_half_piece_by_piece() => Assert.Equal(Limit / 2, FillInTens(AccountOf(0)));

    [Fact]
    public void Once_half_is_in_use_a_client_gets_a_quarter()
    {
        FillInTens(AccountOf(0));

        Assert.Equal(Limit / 4, FillInTens(AccountOf(1)));
    }

    [Fact]
    public void Accounts_of_one_client_share_its_quarter()
    {
        FillInTens(AccountOf(0));
        FillInTens(AccountOf(1));

        Assert.Equal(0, FillInTens(AccountOf(1)));
    }

    [Fact]
    public void What_a_client_releases_it_may_reserve_again()
    {
        var account = AccountOf(0);
        FillInTens(account);

        account.Release(30);

        Assert.Equal(30, FillInTens(account));
    }

    [Fact]
    public void The_proxys_own_calls_are_neither_refused_nor_counted()
    {
        Assert.True(BufferAccount.Unlimited.TryReserve(10 * Limit));

        Assert.Equal(0, _budget.Held);
    }

    [Fact]
    public async Task Threads_never_hold_more_than_the_limit_and_leave_no_trace_of_any_client()
    {
        long held = 0;

        await Contention.RunAsync(random =>
        {
            for (var step = 0; step < 10_000; step++)
            {
                var account = AccountOf(random.Next(6));
                var bytes = random.Next(1, Limit / 2);
                if (!account.TryReserve(bytes))
                {
                    continue;
                }

                Assert.InRange(Interlocked.Add(ref held, bytes), 1, Limit);
                Contention.MaybeYield(random);
                Interlocked.Add(ref held, -bytes);
                account.Release(bytes);
            }
        });

        Assert.Equal(0, _budget.Held);
        FillInTens(AccountOf(6));
        Assert.Equal(Limit / 4, FillInTens(AccountOf(0)));
    }

    /// <summary>Reserves ten bytes at a time until it is refused, and gives how many it got.</summary>
    private static int FillInTens(BufferAccount account)
    {
        var reserved = 0;
        while (reserved <= Limit && account.TryReserve(10))
        {
            reserved += 10;
        }

        return reserved;
    }

    private BufferAccount AccountOf(int client) => new(_budget, client);
}
