using Nethereum.Hex.HexTypes;
using Nethereum.RPC.Eth.DTOs;
using Nethereum.Web3;
using Nethereum.Web3.Accounts;

namespace ArkivProxy.Tests.EndToEnd;

/// <summary>A real client library and a real node.</summary>
public sealed class AnvilTests : Scenario
{
    /// <summary>The first of anvil's well-known test accounts.</summary>
    private const string Key = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";

    /// <summary>Deploys code that, on any call, stores 9 in memory, logs it without topics, and returns it.</summary>
    private const string Contract = "0x6e600960005260206000a060206000f3600052600f6011f3";

    private const int AnvilChainId = 31337;

    private readonly Account _account = new(Key, AnvilChainId);
    private RpcClient _anvil = null!;
    private TestProxy _proxy = null!;
    private Web3 _web3 = null!;

    [Fact]
    public async Task Nethereum_deploys_uses_and_watches_a_contract()
    {
        var address = await DeployAsync();
        Assert.Equal("0x" + Word(9), await _web3.Eth.Transactions.Call.SendRequestAsync(new CallInput("0x", address)));
        var filter = await _web3.Eth.Filters.NewFilter.SendRequestAsync(LogsOf(address));

        await SendAsync(address, "0x");
        await SendAsync(address, "0x");

        var logs = await _web3.Eth.Filters.GetLogs.SendRequestAsync(LogsOf(address));
        Assert.Equal(2, logs.Length);
        var changes = await _proxy.FilterChangesAsync("0x" + filter.HexValue[2..].PadLeft(32, '0'));
        Assert.Equal(2, changes.Count);
    }

    [Fact]
    public async Task A_revert_to_a_snapshot_takes_back_the_head_its_log_and_its_nonce()
    {
        var address = await DeployAsync();
        var socket = await SocketAsync(_proxy);
        var (_, events) = await socket.SubscribeAsync("logs", new { address });
        await SendAsync(address, "0x");
        var snapshot = await _anvil.CallAsync("evm_snapshot");
        await SendAsync(address, "0x");
        await _web3.Eth.Filters.GetLogs.SendRequestAsync(LogsOf(address));
        await Wait.UntilAsync(() => events.Count == 2);

        await _anvil.CallAsync("evm_revert", snapshot);

        await _proxy.HeadBecomesAsync(2);
        await Wait.UntilAsync(() => events.Count == 3);
        Assert.True((bool)events.Last()["removed"]!);
        Assert.Single(await _web3.Eth.Filters.GetLogs.SendRequestAsync(LogsOf(address)));
        var nonce = await _web3.Eth.Transactions.GetTransactionCount.SendRequestAsync(
            _account.Address,
            BlockParameter.CreatePending()
        );
        Assert.Equal(2, nonce.Value);
    }

    private static NewFilterInput LogsOf(string address) =>
        new() { Address = [address], FromBlock = new BlockParameter(new HexBigInteger(0)) };

    /// <summary>Starts anvil and a proxy in front of it, deploys the contract, and gives its address.</summary>
    private async Task<string> DeployAsync()
    {
        var port = Loopback.FreePort();
        var anvil = Own(new Child(["anvil", "--host", "127.0.0.1", "--port", $"{port}", "--silent"]));
        await anvil.ListeningAsync(port);
        _anvil = new RpcClient($"http://127.0.0.1:{port}");
        _proxy = await StartAsync(setup =>
            setup.Toml([("anvil", _anvil.Url)], Cached, LongWait, $"backends.anvil.ws_url = 'ws://127.0.0.1:{port}'")
        );
        _web3 = new Web3(_account, _proxy.Url);

        var receipt = await SendAsync(to: null, Contract);
        return receipt.ContractAddress;
    }

    private Task<TransactionReceipt> SendAsync(string? to, string data)
    {
        var transaction = new TransactionInput
        {
            From = _account.Address,
            To = to,
            Data = data,
            Gas = new HexBigInteger(200_000),
        };
        return _web3.Eth.TransactionManager.SendTransactionAndWaitForReceiptAsync(transaction);
    }
}
