namespace ArkivProxy.Tests.Transactions;

/// <summary>A test in which one account sends transactions.</summary>
public abstract class SendScenario : Scenario
{
    protected const string Send = "eth_sendRawTransaction";
    protected const string SyncSend = "eth_sendRawTransactionSync";
    protected const string GetTransaction = "eth_getTransactionByHash";
    protected const string GetReceipt = "eth_getTransactionReceipt";
    protected const string Preconfirmations = Main + "preconfirmations = true";

    private protected static readonly Signer Sender = new("sender");

    private protected static async Task<long> PendingCountAsync(TestProxy proxy, Signer? of = null) =>
        Number(await proxy.CallAsync("eth_getTransactionCount", (of ?? Sender).Address, "pending"));

    /// <summary>The nodes accept every send and keep none, as replicas that pass them to a sequencer do.</summary>
    protected void ForgetSends() => Everywhere(Send, (_, parameters) => Signer.HashOf((string)parameters[0]!));

    /// <summary>How often these very bytes have reached a node, by any method of sending.</summary>
    protected int TimesSent(string raw) =>
        Fleet
            .Nodes.SelectMany(node => node.Calls!)
            .Where(call => call.Method.StartsWith("eth_send", StringComparison.Ordinal))
            .Count(call => call.Params.ToJsonString().Contains(raw, StringComparison.Ordinal));
}
