using ArkivProxy.Clients;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using Microsoft.Extensions.Time.Testing;

namespace ArkivProxy.Tests.Clients;

/// <summary>The table of every client's counts.</summary>
public sealed class CountersTests
{
    private readonly Counters _counters = new(new Clock(new FakeTimeProvider()));
    private readonly Rule _twoPerDay = new(Label.Of("calls"), new Rate(2, TimeSpan.FromDays(1)));

    [Fact]
    public async Task A_million_addresses_push_out_only_each_other()
    {
        const ulong Regular = 0;
        Assert.Equal(1, (await TakeAsync(Regular)).Remaining);
        Assert.True((await TakeAsync(Regular)).IsGranted);
        Assert.False((await TakeAsync(Regular)).IsGranted);

        for (ulong address = 1; address <= 1_000_000; address++)
        {
            await TakeAsync(address);
        }

        // Of every hundredth address, those whose first call is remembered have nothing left after a second.
        var remembered = 0;
        for (ulong address = 1; address <= 1_000_000; address += 100)
        {
            var allowance = await TakeAsync(address);
            if (allowance.Remaining == 0)
            {
                remembered++;
            }
        }

        Assert.False((await TakeAsync(Regular)).IsGranted);
        Assert.InRange(remembered, 0, 2100);
    }

    private ValueTask<Allowance> TakeAsync(ulong address) =>
        _counters.TakeAsync(new CounterKey(_twoPerDay, new ClientId(null, address, IsV6: true), null), null);
}
