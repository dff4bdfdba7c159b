using ArkivProxy.Tests.Composition;

namespace ArkivProxy.Tests.Hosting.Status;

/// <summary>The status page of several chains, in a real browser.</summary>
[Trait(Needs.Name, Needs.Browser)]
public sealed class ChainStatusPageTests : ChainScenario
{
    [Fact]
    public async Task It_shows_the_chain_that_its_address_names_and_the_faults_of_the_process()
    {
        var proxy = await TwoChainsAsync($"redis.url = 'redis://127.0.0.1:{Loopback.FreePort()}'");
        await proxy.MetricBecomesAsync(1, "arkiv_proxy_faults");

        var page = await Browser.RenderAsync($"{proxy.Admin.Url}/status#two");

        Assert.Contains("""<a class="" href="#one">one <span class="state good">healthy</span></a>""", page);
        Assert.Contains(">two.main</h2>", page);
        Assert.DoesNotContain(">one.main</h2>", page);
        Assert.Contains("""<td class="state bad">Redis</td>""", page);
    }
}
