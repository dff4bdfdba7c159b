using ArkivProxy.Tests.Clients;

namespace ArkivProxy.Tests.Hosting.Status;

/// <summary>Keys and drains on the status page, in a real browser.</summary>
[Trait(Needs.Name, Needs.Browser)]
public sealed class KeyStatusPageTests : ServiceScenario
{
    [Fact]
    public async Task It_shows_drained_nodes_and_the_heaviest_keys_with_their_aliases_as_text()
    {
        var (proxy, api) = await ManagedAsync();
        await ServedAsync(proxy, await api.AddKeyAsync("<b>bob</b>"), 2);
        await api.SendAsync("PUT", "/backends/a/drain");
        await Wait.ForAsync(async () => Assert.Contains("bob", (await proxy.Admin.GetAsync("/status.json")).Text));

        var page = await Browser.RenderAsync($"{proxy.Admin.Url}/status");

        Assert.Contains("""&lt;b&gt;bob&lt;/b&gt;</bdi></td><td class="number">20</td>""", page);
        Assert.Contains("""<td class="state warn">drained</td>""", page);
    }
}
