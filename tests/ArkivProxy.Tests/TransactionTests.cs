using Microsoft.AspNetCore.Http;
using Nethereum.Hex.HexConvertors.Extensions;
using Nethereum.RLP;
using Nethereum.Signer;
using Nethereum.Util;

namespace ArkivProxy.Tests;

public sealed class TransactionTests : Scenario
{
    private const string Send = "eth_sendRawTransaction";

    private static readonly Signer Sender = new("sender");

    [Fact]
    public async Task A_sent_transaction_is_visible_though_no_node_keeps_it()
    {
        var proxy = await ProxyAsync(Cached);
        Everywhere(Send, (_, parameters) => Signer.HashOf((string)parameters[0]!));
        foreach (var nonce in new[] { 0, 1, 2, 7 })
        {
            var tx = (
                await proxy.CallAsync("eth_getTransactionByHash", await proxy.CallAsync(Send, Sender.Sign(nonce)))
            )!;
            Assert.Equal(
                (Hex(nonce), Sender.Address.ToLowerInvariant(), null),
                ((string?)tx["nonce"], (string?)tx["from"], tx["blockHash"])
            );
            Assert.Equal(
                Sender.Sign(nonce),
                (string?)await proxy.CallAsync("eth_getRawTransactionByHash", (string?)tx["hash"])
            );
        }

        Assert.Equal((3, 0), (await CountAsync(proxy, "pending"), await CountAsync(proxy, "latest")));
        Assert.Equal(
            "0x3",
            (string?)(await proxy.CallAsync("eth_fillTransaction", new { from = Sender.Address }))!["tx"]!["nonce"]
        );

        await proxy.CallAsync(Send, Sender.Sign(2, value: 1));
        Assert.Null(await proxy.CallAsync("eth_getTransactionByHash", Signer.HashOf(Sender.Sign(2))));
        proxy.Time.Skip(TimeSpan.FromSeconds(30));
        Assert.Equal(0, await CountAsync(proxy, "pending"));
    }

    [Fact]
    public async Task Sending_a_replaced_transaction_again_does_not_hide_its_replacement()
    {
        var proxy = await ProxyAsync();
        Everywhere(Send, (_, parameters) => Signer.HashOf((string)parameters[0]!));
        var (cheap, dear) = (Sender.Sign(0), Sender.Sign(0, feeCap: 70));
        await InTurn(3, i => proxy.CallAsync(Send, i == 1 ? dear : cheap));
        Assert.NotNull(await proxy.CallAsync("eth_getTransactionByHash", Signer.HashOf(dear)));
    }

    [Fact]
    public async Task A_send_that_answers_with_its_receipt_is_followed_by_reads_of_that_block()
    {
        var proxy = await ProxyAsync(RarePolls);
        foreach (var node in Fleet.Nodes)
        {
            node.Methods[Send + "Sync"] = async parameters =>
            {
                var hash = (string?)await node.Methods[Send](parameters);
                Fleet.MinePool();
                return await node.Methods["eth_getTransactionReceipt"]([hash]);
            };
        }

        Assert.Equal(Hex(101), (string?)(await proxy.CallAsync(Send + "Sync", Sender.Sign(0)))!["blockNumber"]);
        Assert.Equal((101, 1), (await proxy.HeadAsync(), await CountAsync(proxy, "latest")));
    }

    [Fact]
    public async Task A_write_of_two_megabytes_passes_under_the_short_formats_defaults()
    {
        var (proxy, raw) = (
            await ShortFormatAsync("backend.response_timeout_seconds = 30"),
            Sender.Sign(0, data: "0x" + new string('a', 4 << 20))
        );
        Assert.Equal(Signer.HashOf(raw), (string?)await proxy.CallAsync(Send, raw));
    }

    [Fact]
    public async Task A_rewind_frees_the_nonce_of_a_mined_transaction()
    {
        var (proxy, before) = (await ProxyAsync(), Fleet.Tip);
        await proxy.CallAsync(Send, Sender.Sign(0));
        await proxy.ReachesAsync(Fleet.MinePool());
        await proxy.ReachesAsync(Fleet.Adopt(before));
        Assert.Equal(0, await CountAsync(proxy, "pending"));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task The_proxys_own_retry_is_invisible_but_the_clients_is_not(bool minedMeanwhile)
    {
        var proxy = await ProxyAsync(Plain);
        A.Gossip = Fleet.Nodes;
        A.FaultAfter = call =>
            call.Method == Send && (!minedMeanwhile || Fleet.MinePool() is not null) ? NodeFault.Reset : NodeFault.None;
        Assert.Equal(Signer.HashOf(Sender.Sign(0)), (string?)await proxy.CallAsync(Send, Sender.Sign(0)));
        Fleet.MinePool();
        Assert.StartsWith("nonce too low", (await proxy.SendAsync(Send, Sender.Sign(0, value: 1))).Message);
        A.FaultAfter = _ => NodeFault.None;
        Assert.StartsWith("nonce too low", (await proxy.SendAsync(Send, Sender.Sign(0))).Message);
    }

    [Fact]
    public async Task A_retry_refused_by_the_sequencer_waits_for_the_replicas_to_show_whose_nonce_it_was()
    {
        var proxy = await ProxyAsync(Plain);
        A.FaultAfter = On(Send, NodeFault.Reset);
        A.Answer("eth_getTransactionByHash", _ => null);
        A.Answer("eth_getTransactionCount", _ => "0x0");
        B.Answer(Send, _ => throw RpcException.Server("nonce too low: next nonce 1, tx nonce 0"));
        var sent = proxy.CallAsync(Send, Sender.Sign(0));
        await Wait.UntilAsync(() => B.Count("eth_getTransactionByHash") > 0);
        Fleet.MinePool();
        Assert.Equal(Signer.HashOf(Sender.Sign(0)), (string?)await sent);
    }

    [Fact]
    public async Task Multicall_sends_to_all_and_answers_with_the_first_success()
    {
        var proxy = await ProxyAsync(
            Main + "routing_strategy = 'multicall'",
            Main + "multicall_rpc_error_check = true",
            "backend.response_timeout_seconds = 30"
        );
        A.Answer(Send, _ => throw RpcException.Server("txpool is full"));
        var release = HoldUp(Send, C);
        Assert.NotNull(await proxy.CallAsync(Send, Sender.Sign(0)));
        release.SetResult();
        await Wait.UntilAsync(() => Fleet.Nodes.Select(node => node.Pool.Count).SequenceEqual([0, 1, 1]));
    }

    [Fact]
    public async Task Malformed_foreign_and_repeated_sends_are_refused()
    {
        var proxy = await ProxyAsync(
            "sender_rate_limit = { enabled = true, limit = 1, interval = '1h', allowed_chain_ids = [1337] }"
        );
        (object?[] Params, string Message)[] malformed =
        [
            ([], "missing value for required argument 0"),
            (["0x7e00"], "transaction type not supported"),
            (["1234"], "hex string without 0x prefix"),
            ([Sender.Sign(0)[..^2]], "rlp: value size exceeds available input length"),
            ([Sender.Sign(0) + "00"], "rlp: input contains more than one value"),
        ];
        foreach (var (parameters, message) in malformed)
        {
            var reply = await proxy.SendAsync(Send, parameters);
            Assert.Equal(((-32602, 400), message), (reply.Error, reply.Message));
        }

        Assert.Equal(
            "bundle has no txs",
            (await proxy.SendAsync("eth_sendBundle", new { txs = Array.Empty<string>() })).Message
        );
        Assert.Equal(
            "invalid sender",
            (
                await proxy.SendAsync(
                    "eth_sendBundle",
                    new { txs = new[] { Sender.Sign(5), Sender.Sign(6, chainId: 1) } }
                )
            ).Message
        );
        await proxy.CallAsync(Send, Sender.Sign(0));
        Assert.Equal(
            (-32017, 429),
            (await proxy.SendAsync("eth_sendRawTransactionConditional", Sender.Sign(0, value: 1), new { })).Error
        );
        Assert.Equal(
            1,
            Fleet.Nodes.Sum(node =>
                node.Calls!.Count(call => call.Method.StartsWith("eth_send", StringComparison.Ordinal))
            )
        );
    }

    [Fact]
    public async Task The_middleware_is_told_the_signer_of_every_type_and_can_refuse()
    {
        var (seen, answer) = (new List<JsonNode>(), (Status: 200, Body: "{}"));
        var endpoint = await ServiceAsync(async http =>
        {
            var txs = (await JsonNode.ParseAsync(http.Request.Body))!["txs"]!.AsObject();
            seen.AddRange(txs.Select(tx => tx.Value!));
            http.Response.StatusCode = answer.Status;
            await http.Response.WriteAsync(answer.Body.Replace("HASH", txs.First().Key));
        });
        string[] config =
        [
            "tx_validation_middleware.enabled = true",
            $"tx_validation_middleware.endpoint = '{endpoint}'",
            "server.enable_tx_hash_logging = true",
        ];
        var (open, closed) = (
            await ProxyAsync(config),
            await ProxyAsync([.. config, "tx_validation_middleware.fail_open = false"])
        );
        Everywhere(Send, (_, _) => "0x1");

        var signed = EveryType().ToList();
        await InTurn(signed.Count, i => closed.CallAsync(Send, signed[i].Raw));
        Assert.Equal(
            signed.Select(tx => (tx.Type, (string?)tx.Hash, (string?)Sender.Address)),
            seen.Select(tx => ((int)Number(tx["type"]), (string?)tx["hash"], (string?)tx["from"]))
        );
        Assert.Contains(closed.Log, line => line.Contains(signed[0].Hash, StringComparison.Ordinal));

        answer = (500, "{}");
        Assert.Equal(
            ((null, 200), (-32100, 400)),
            ((await open.SendAsync(Send, Sender.Sign(1))).Error, (await closed.SendAsync(Send, Sender.Sign(1))).Error)
        );
        answer = (200, """{"errorCode":500}""");
        Assert.Equal((-32100, 400), (await closed.SendAsync(Send, Sender.Sign(1))).Error);
        answer = (200, """{"unauthorized":{"HASH":true}}""");
        Assert.Equal((-32100, 400), (await open.SendAsync(Send, Sender.Sign(2))).Error);
    }

    [Theory]
    [InlineData("first-filter", "ok failsafe", null, 200)]
    [InlineData("first-filter", "conflict ok", -320600, 409)]
    [InlineData("multicall", "conflict ok", null, 200)]
    [InlineData("multicall", "ok failsafe", -320602, 503)]
    [InlineData("health-aware-load-balancing", "down ok", null, 200)]
    [InlineData("health-aware-load-balancing", "failsafe ok", -320602, 503)]
    [InlineData("health-aware-load-balancing", "down down", -32000, 500)]
    [InlineData("agreement", "ok ok", null, 200)]
    [InlineData("agreement", "ok conflict", -320600, 409)]
    [InlineData("agreement", "ok down", -32000, 500)]
    public async Task Interop_strategies_weigh_their_filters(string strategy, string verdicts, int? code, int status)
    {
        var filters = Own(await SimulatedFleet.StartAsync(2));
        foreach (var (filter, verdict) in filters.Nodes.Zip(verdicts.Split(' ')))
        {
            filter.Fault = _ => verdict == "down" ? NodeFault.Http500 : NodeFault.None;
            filter.Answer("interop_checkAccessList", _ =>
                verdict == "ok" ? null : throw new RpcException(verdict == "failsafe" ? -320602 : -320600, verdict)
            );
        }

        var proxy = await ProxyAsync(
            $"interop_validation = {{ urls = ['{filters[0].Url}', '{filters[1].Url}'], strategy = '{strategy}', chain_id = 10 }}"
        );
        string[] message = ["0x01000000" + Word(5)[8..], "0x03" + Word(7)[2..]];
        Task<HttpReply> SendWith(string[] keys) =>
            proxy.SendAsync(
                Send,
                Sender.Sign(
                    0,
                    accessList:
                    [
                        new(
                            "0x4200000000000000000000000000000000000022",
                            [.. keys.Select(key => key.HexToByteArray())]
                        ),
                    ]
                )
            );

        Assert.Equal((code, status), (await SendWith([.. message, .. message])).Error);
        Assert.Equal(message, filters[0].Calls!.First().Params[0]!.AsArray().Select(key => (string?)key));
        Assert.Equal("failed to read data: expected entry", (await SendWith(message[..1])).Message);
    }

    private static async Task<long> CountAsync(TestProxy proxy, string tag) =>
        Number(await proxy.CallAsync("eth_getTransactionCount", Sender.Address, tag));

    private static IEnumerable<(int Type, string Raw, string Hash)> EveryType()
    {
        var key = Sender.Key.GetPrivateKey();
        foreach (
            var legacy in new[]
            {
                new LegacyTransactionSigner().SignTransaction(key, Block.Token, 1, 0),
                new LegacyTransactionSigner().SignTransaction(
                    key,
                    new System.Numerics.BigInteger(1337),
                    Block.Token,
                    1,
                    0
                ),
            }
        )
        {
            yield return (0, "0x" + legacy, Signer.HashOf(legacy));
        }

        var (one, to, word, none) = (
            RLP.EncodeElement([1]),
            RLP.EncodeElement(Block.Token.HexToByteArray()),
            RLP.EncodeElement(Digest("w").HexToByteArray()),
            RLP.EncodeList()
        );
        var accessList = RLP.EncodeList(RLP.EncodeList(to, RLP.EncodeList(word)));
        byte[][][] bodies =
        [
            [one, one, one, one, to, one, one, accessList],
            [one, one, one, one, one, to, one, one, none],
            [one, one, one, one, one, to, one, one, none, one, RLP.EncodeList(word)],
            [
                one,
                one,
                one,
                one,
                one,
                to,
                one,
                one,
                none,
                RLP.EncodeList(RLP.EncodeList(one, to, one, one, word, word)),
            ],
        ];
        foreach (var (type, body) in bodies.Select((body, i) => ((byte)(i + 1), body)))
        {
            var signature = Sender.Key.SignAndCalculateYParityV(
                Sha3Keccack.Current.CalculateHash([type, .. RLP.EncodeList(body)])
            );
            var whole = RLP.EncodeList([
                .. body,
                .. new[] { signature.V, signature.R, signature.S }.Select(part =>
                    RLP.EncodeElement([.. part.SkipWhile(digit => digit == 0)])
                ),
            ]);
            byte[][] forms =
                type != 3
                    ? [whole]
                    : [whole, RLP.EncodeList(whole, none, none, none), RLP.EncodeList(whole, one, none, none, none)];
            foreach (var form in forms)
            {
                yield return (type, $"0x0{type}{form.ToHex()}", Signer.HashOf($"0x0{type}{whole.ToHex()}"));
            }
        }
    }
}
