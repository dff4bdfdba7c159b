using Nethereum.Hex.HexTypes;
using Nethereum.RPC.Eth.DTOs;
using Nethereum.Web3;
using Nethereum.Web3.Accounts;

namespace ArkivProxy.Tests;

/// <summary>A real client library and a real node.</summary>
public sealed class AnvilTests : Scenario
{
    /// <summary>The first of anvil's well-known test accounts.</summary>
    private const string Key = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";

    /// <summary>Deploys code that, on any call, stores 9 in memory, logs it without topics, and returns it.</summary>
    private const string Contract = "0x6e600960005260206000a060206000f3600052600f6011f3";

    [Fact]
    public async Task Nethereum_deploys_uses_and_watches_a_contract_and_follows_a_revert()
    {
        var port = Loopback.FreePort();
        Own(await new Child(["anvil", "--host", "127.0.0.1", "--port", $"{port}", "--silent"]).ListeningAsync(port));
        var anvil = new RpcClient($"http://127.0.0.1:{port}");
        var proxy = await StartAsync(setup =>
            setup.Toml([("anvil", anvil.Url)], Cached, LongWait, $"backends.anvil.ws_url = 'ws://127.0.0.1:{port}'")
        );
        var account = new Account(Key, 31337);
        var eth = new Web3(account, proxy.Url).Eth;
        Task<TransactionReceipt> SendAsync(string? to, string data) =>
            eth.TransactionManager.SendTransactionAndWaitForReceiptAsync(
                new()
                {
                    From = account.Address,
                    To = to,
                    Data = data,
                    Gas = new(200_000),
                }
            );

        var address = (await SendAsync(null, Contract)).ContractAddress;
        Assert.Equal("0x" + Word(9), await eth.Transactions.Call.SendRequestAsync(new CallInput("0x", address)));
        var criteria = new NewFilterInput { Address = [address], FromBlock = new(new HexBigInteger(0)) };
        var (filter, events) = (
            await eth.Filters.NewFilter.SendRequestAsync(criteria),
            (await (await SocketAsync(proxy)).SubscribeAsync("logs", new { address })).Events
        );
        await SendAsync(address, "0x");
        var snapshot = await anvil.CallAsync("evm_snapshot");
        await SendAsync(address, "0x");
        Assert.Equal(2, (await eth.Filters.GetLogs.SendRequestAsync(criteria)).Length);
        Assert.Equal(
            2,
            (await proxy.CallAsync("eth_getFilterChanges", "0x" + filter.HexValue[2..].PadLeft(32, '0')))!
                .AsArray()
                .Count
        );
        await Wait.UntilAsync(() => events.Count == 2);

        await anvil.CallAsync("evm_revert", snapshot);
        await Wait.UntilAsync(async () => await proxy.HeadAsync() == 2 && events.Count == 3);
        Assert.True((bool)events.Last()["removed"]!);
        Assert.Single(await eth.Filters.GetLogs.SendRequestAsync(criteria));
        Assert.Equal(
            2,
            (
                await eth.Transactions.GetTransactionCount.SendRequestAsync(
                    account.Address,
                    BlockParameter.CreatePending()
                )
            ).Value
        );
    }
}
