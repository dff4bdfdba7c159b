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
        var parameters = ((object[])rpcRequestMessage.RawParameters).Select(value =>
            value switch
            {
                string text => JsonBuilder.Quote(text),
                bool flag => flag ? "true" : "false",
                _ => value.ToString(),
            }
        );
        var body = CallBody.Of(
            CallBody.Opening(rpcRequestMessage.Method),
            Json.From($"[{string.Join(',', parameters)}]")
        );
        var reply = await client.SendAsync(new(member, body, Label.Of(rpcRequestMessage.Method)) { Timeout = Timeout });
        await Offload.ToThreadPool();
        return new(rpcRequestMessage.Id, reply);
    }

    public override T DecodeResult<T>(RpcResponseMessage rpcResponseMessage) => (T)rpcResponseMessage.Result;

    protected override Task<RpcResponseMessage[]> SendAsync(RpcRequestMessage[] requests) =>
        Task.WhenAll(requests.Select(request => SendAsync(request)));
}
