namespace ArkivProxy.Tests.Clients;

/// <summary>Which address a request counts against. The addresses here are only text in headers.</summary>
public sealed class RemoteAddressTests : Scenario
{
    private const string ThreeCalls = "rate_limit.base_rate = 3";

    [Fact]
    public async Task The_client_is_the_rightmost_untrusted_address_however_it_is_spelt()
    {
        var proxy = await ProxyAsync(ThreeCalls);

        Assert.Equal(3, await proxy.AdmittedAsync(9, n => $"X-Forwarded-For: 198.51.100.{n}, 203.0.113.1, 10.0.0.{n}"));
        Assert.Equal(0, await proxy.AdmittedAsync(9, n => $"X-Forwarded-For: junk{n}, ::ffff:203.0.113.1"));
    }

    [Fact]
    public async Task Addresses_of_one_IPv6_network_are_one_client()
    {
        var proxy = await ProxyAsync(ThreeCalls);

        Assert.Equal(3, await proxy.AdmittedAsync(9, n => $"X-Forwarded-For: [2001:db8::{n}]:443"));
    }

    [Fact]
    public async Task If_all_addresses_are_trusted_the_leftmost_is_the_client()
    {
        var proxy = await ProxyAsync(ThreeCalls);

        Assert.Equal(9, await proxy.AdmittedAsync(9, n => $"X-Forwarded-For: 10.1.0.{n}, 10.0.0.1"));
    }

    [Fact]
    public async Task The_header_of_an_untrusted_peer_is_ignored()
    {
        var proxy = await ProxyAsync(ThreeCalls, "server.trusted_proxies = []");

        Assert.Equal(3, await proxy.AdmittedAsync(9, n => $"X-Forwarded-For: 198.51.100.{n}"));
    }

    [Fact]
    public async Task Another_header_may_carry_the_address()
    {
        var proxy = await ProxyAsync(ThreeCalls, "rate_limit.ip_header_override = 'CF-Connecting-IP'");

        Assert.Equal(9, await proxy.AdmittedAsync(9, n => $"CF-Connecting-IP: 198.51.100.{n}"));
    }
}
