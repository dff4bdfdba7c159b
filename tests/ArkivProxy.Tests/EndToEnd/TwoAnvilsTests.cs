using Nethereum.Web3;
using Nethereum.Web3.Accounts;

namespace ArkivProxy.Tests.EndToEnd;

/// <summary>A real client library, and two real nodes of different chains behind one proxy.</summary>
public sealed class TwoAnvilsTests : Scenario
{
    /// <summary>The first of anvil's well-known test accounts.</summary>
    private const string Key = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";

    private const int MainId = 1001;
    private const int TestId = 2002;

    [Fact]
    public async Task One_account_pays_on_both_chains_and_each_keeps_its_own_books()
    {
        var chains = await Task.WhenAll(ChainAsync("main", MainId), ChainAsync("test", TestId));
        var proxy = await StartAsync(setup =>
            ProxySetup.Merge([.. setup.Listeners, Cached, .. chains.SelectMany(lines => lines)])
        );
        var main = new Web3(new Account(Key, MainId), $"{proxy.Url}/main").Eth;
        var test = new Web3(new Account(Key, TestId), $"{proxy.Url}/test").Eth;

        await main.GetEtherTransferService().TransferEtherAndWaitForReceiptAsync(Block.Other, 1);
        await test.GetEtherTransferService().TransferEtherAndWaitForReceiptAsync(Block.Other, 2);
        var receipt = await test.GetEtherTransferService().TransferEtherAndWaitForReceiptAsync(Block.Other, 3);

        Assert.Equal(MainId, (await main.ChainId.SendRequestAsync()).Value);
        Assert.Equal(TestId, (await test.ChainId.SendRequestAsync()).Value);
        Assert.Equal(1, Web3.Convert.FromWei(await main.GetBalance.SendRequestAsync(Block.Other)));
        Assert.Equal(5, Web3.Convert.FromWei(await test.GetBalance.SendRequestAsync(Block.Other)));
        Assert.Null(await main.Transactions.GetTransactionReceipt.SendRequestAsync(receipt.TransactionHash));
    }

    /// <summary>Starts an anvil, and gives the lines of config for its chain.</summary>
    private async Task<string[]> ChainAsync(string name, int chainId)
    {
        var port = Loopback.FreePort();
        var anvil = Own(
            new Child(["anvil", "--host", "127.0.0.1", "--port", $"{port}", "--chain-id", $"{chainId}", "--silent"])
        );
        await anvil.ListeningAsync(port);
        return
        [
            $"chains.{name}.backends = [{{ rpc_url = 'http://127.0.0.1:{port}' }}]",
            $"chains.{name}.consensus = {{ chain_id = {chainId}, poll_interval = '100ms', head_wait = '20s', max_latency = '20s' }}",
        ];
    }
}
