using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using CsCheck;

namespace ArkivProxy.Tests.Ethereum;

public sealed class ErrorUrlsTests : Scenario
{
    [Theory]
    [InlineData("error sending request for url (https://sequencer.test/k3y)", "error sending request for url (<url>)")]
    [InlineData(
        "Post \"http://me:pw@sequencer.test/k3y\": dial tcp 10.0.0.5:8545: lookup sequencer.test",
        "Post \"<url>\": dial tcp <url>: lookup <url>"
    )]
    public async Task A_client_does_not_see_the_url_in_a_nodes_error(string said, string shown)
    {
        Fleet.ForEachNode(node => node.Refuse("eth_gasPrice", RpcException.Server(said)));
        var proxy = await ProxyAsync();

        Assert.Equal(shown, await proxy.MessageAsync("eth_gasPrice"));
    }

    [Fact]
    public async Task A_revert_keeps_its_url()
    {
        const string Message = "execution reverted: see https://docs.test/errors";
        Fleet.ForEachNode(node => node.Refuse("eth_call", new RpcException(3, Message)));
        var proxy = await ProxyAsync();

        Assert.Equal(Message, await proxy.MessageAsync("eth_call", FreshCall(), "latest"));
    }

    [Fact]
    public void Whatever_surrounds_a_url_the_error_stays_json_and_loses_it()
    {
        var text = Gen.String[Gen.Char["ab \n\"\\/é:"], 0, 12];
        Gen.Select(text, text)
            .Sample(
                (before, after) =>
                {
                    var data = JsonBuilder.Quote($"{before} https://host.test/k3y {after}").Replace("/", "\\/");
                    var error = new Reply(
                        Json.From($$"""{"code":-1,"message":"x","data":[{{data}}]}"""),
                        IsError: true
                    );

                    var cut = JsonNode.Parse(ErrorUrls.CutOut(error).Value.Span)!;

                    Assert.DoesNotContain("k3y", (string)cut["data"]![0]!);
                },
                seed: "0000000000001"
            );
    }
}
