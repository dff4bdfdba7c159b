using ArkivProxy.Clients;
using ArkivProxy.Clients.Usage;
using ArkivProxy.Primitives;
using Microsoft.Extensions.Time.Testing;

namespace ArkivProxy.Tests.Clients;

public sealed class UsageLedgerTests
{
    private static readonly Quota Daily = new(PerDay: 100, PerMonth: null);

    private readonly UsageLedger _ledger = new(new Clock(new FakeTimeProvider()));

    [Fact]
    public async Task A_flood_of_addresses_pushes_out_neither_a_key_nor_a_heavy_address()
    {
        var key = ClientId.Of("light");
        var heavy = new ClientId(null, 0, IsV6: true);
        await SpendAsync(key, 1);
        await SpendAsync(heavy, 90);

        for (ulong address = 1; address <= 250_000; address++)
        {
            await SpendAsync(new ClientId(null, address, IsV6: true), 2);
            _ledger.Trim();
        }

        Assert.Equal(1, _ledger.MeterOf(key).Read().Units.Day);
        Assert.Equal(90, _ledger.MeterOf(heavy).Read().Units.Day);
        Assert.InRange(_ledger.Meters.Count(), 1, 100_001);
    }

    [Fact]
    public async Task Only_meters_that_were_used_are_saved_again()
    {
        await SpendAsync(ClientId.Of("idle"), 1);
        _ledger.TakeChanged();

        await SpendAsync(ClientId.Of("busy"), 1);

        Assert.Equal("busy", Assert.Single(_ledger.TakeChanged()).Client.Alias);
    }

    private async Task SpendAsync(ClientId client, long units)
    {
        var meter = _ledger.MeterOf(client);
        await meter.HoldAsync(units, Daily, redis: null);
        meter.Settle(units, units);
    }
}
