namespace ArkivProxy.Tests.Hosting.Status;

/// <summary>The status page, in a real browser.</summary>
[Trait(Needs.Name, Needs.Browser)]
public sealed class StatusPageTests : Scenario
{
    [Fact]
    public async Task It_shows_why_a_backend_is_out_and_keeps_names_as_text()
    {
        var proxy = await ShortFormatAsync(
            $"[[backends]]\nname = '<img src=x>'\nrpc_url = 'http://127.0.0.1:{Loopback.FreePort()}'"
        );
        Fleet.Mine(20, A, B);
        await proxy.GivesReasonAsync("c", "behind");

        var page = await Browser.RenderAsync($"{proxy.Admin.Url}/status");

        Assert.Contains(
            """<td class="state bad">out</td><td class="words">it is 20 blocks behind the head</td>""",
            page
        );
        Assert.Contains(">&lt;img src=x&gt;</b>", page);
    }
}
