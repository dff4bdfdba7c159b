using ArkivProxy.Clients;
using ArkivProxy.Ethereum;
using ArkivProxy.Transactions;

namespace ArkivProxy.Tests.Transactions;

/// <summary>The bounds on what the proxy keeps of sent transactions, and the senders that it recovers late.</summary>
public sealed class SentRecordsTests : SendScenario
{
    private const string Stranger = "X-Forwarded-For: 203.0.113.7";

    [Fact]
    public async Task The_pending_count_covers_more_sends_than_may_wait_for_their_senders()
    {
        const int Sends = 600;
        ForgetSends();
        var calls = Enumerable.Range(0, Sends).Select(nonce => Envelope(Send, Sender.Sign(nonce))).ToList();
        var proxy = await ProxyAsync();

        await Task.WhenAll(calls.Chunk(100).Select(batch => proxy.BatchAsync(batch)));

        Assert.Equal(Sends, await PendingCountAsync(proxy));
    }

    [Fact]
    public async Task A_transaction_whose_replacement_was_mined_unasked_is_no_longer_found()
    {
        var proxy = await ProxyAsync();
        var replaced = await proxy.TextAsync(Send, Sender.Sign(0));
        Fleet.ForEachNode(node => node.Pool.Clear());
        await proxy.CallAsync(Send, Sender.Sign(0, feeCap: 70));

        await proxy.ReachesAsync(Fleet.MinePool());
        await proxy.ReachesAsync(Fleet.Mine());

        Assert.Null(await proxy.CallAsync(GetTransaction, replaced));
    }

    [Fact]
    public async Task One_clients_large_transactions_leave_room_for_anothers()
    {
        var input = "0x" + new string('7', 200_000);
        ForgetSends();
        var proxy = await ProxyAsync(Settings.PatientBackends, "server.max_buffered_bytes = 4000000");
        for (var nonce = 0; nonce < 12; nonce++)
        {
            await proxy.PostAsync(Envelope(Send, new Signer("flood").Sign(nonce, data: input)), Stranger);
        }

        var hash = await proxy.TextAsync(Send, Sender.Sign(0, data: input));

        Assert.Equal(input, await proxy.FieldAsync("input", GetTransaction, hash));
    }

    [Fact]
    public void Beyond_the_bound_the_client_with_most_records_loses_its_oldest()
    {
        var quiet = new ClientId(null, 1, IsV6: false);
        var busy = new ClientId(null, 2, IsV6: false);
        var records = Enumerable.Range(0, 20).Select(sequence => Record(sequence < 3 ? quiet : busy, sequence));

        var surplus = SentTransactions.Surplus([.. records], max: 10);

        Assert.Equal(Range(3, 12), surplus.Select(sent => sent.Sequence).Order());
    }

    private static SentTransaction Record(ClientId client, long sequence) =>
        new(SubmittedTransaction.Read([0x7b, (byte)sequence]), client, sequence)
        {
            Group = "main",
            SubmittedAt = TimeSpan.Zero,
        };
}
