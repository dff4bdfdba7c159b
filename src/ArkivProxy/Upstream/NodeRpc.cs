using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using Nethereum.JsonRpc.Client;
using Nethereum.JsonRpc.Client.RpcMessages;

namespace ArkivProxy.Upstream;

/// <summary>
/// The Nethereum client of the poller and the probes. It travels over the cluster's invoker, outside
/// <c>max_concurrent_rpcs</c>, and leaves results as bytes, because Nethereum's own decoding needs reflection.
/// </summary>
internal sealed class NodeRpc(NodeClient client, Member member, TimeSpan? timeout = null) : ClientBase
{
    /// <summary>Null for the backend's own.</summary>
    public TimeSpan? Timeout { get; set; } = timeout;

    /// <param name="parameters">Strings, booleans, or <see cref="Json"/> values.</param>
    public Task<Reply> CallAsync(string method, params object[] parameters) =>
        SendRequestAsync<Reply>(new RpcRequest(1, method, parameters));

    /// <summary>A node's error is an answer like any other here, so it travels as the result and throws nothing.</summary>
    public override async Task<RpcResponseMessage> SendAsync(RpcRequestMessage rpcRequestMessage, string? route = null)
    {
        var method = rpcRequestMessage.Method;
        var body = CallBody.Of(CallBody.Opening(method), Write((object[])rpcRequestMessage.RawParameters));
        var reply = await client.SendAsync(new NodeRequest(member, body, Label.Of(method)) { Timeout = Timeout });

        // What pollers do with an answer takes locks, which must not hold up a thread that serves sockets.
        await Offload.ToThreadPool();
        return new RpcResponseMessage(rpcRequestMessage.Id, reply);
    }

    public override T DecodeResult<T>(RpcResponseMessage rpcResponseMessage) => (T)rpcResponseMessage.Result;

    protected override Task<RpcResponseMessage[]> SendAsync(RpcRequestMessage[] requests) =>
        Task.WhenAll(requests.Select(request => SendAsync(request)));

    private static Json Write(object[] parameters)
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw('[');
        foreach (var parameter in parameters)
        {
            json.Next();
            switch (parameter)
            {
                case string text:
                    json.String(text);
                    break;
                case bool flag:
                    json.Raw(flag ? "true"u8 : "false"u8);
                    break;
                default:
                    json.Raw(((Json)parameter).Span);
                    break;
            }
        }

        json.Raw(']');
        return json.ToJson();
    }
}
