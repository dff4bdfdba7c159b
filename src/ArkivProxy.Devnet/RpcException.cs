namespace ArkivProxy.Devnet;

/// <summary>A JSON-RPC error, as a node's method raises it.</summary>
public sealed class RpcException(int code, string message, JsonNode? data = null) : Exception(message)
{
    public const int ServerError = -32000;
    public const int InvalidRequest = -32600;
    public const int MethodNotFound = -32601;
    public const int InvalidParams = -32602;
    public const int InternalError = -32603;

    public int Code => code;

    public JsonNode? Details => data;

    /// <summary>The status of the HTTP response, unless the call came in a batch.</summary>
    public int HttpStatus { get; init; } = 200;

    /// <summary>Response headers, each as <c>Name: value</c>, unless the call came in a batch.</summary>
    public IReadOnlyList<string> HttpHeaders { get; init; } = [];

    public static RpcException Server(string message) => new(ServerError, message);

    public static RpcException Internal(string message) => new(InternalError, message);

    internal JsonObject ToJson()
    {
        var json = new JsonObject { ["code"] = Code, ["message"] = Message };
        if (Details is not null)
        {
            json["data"] = Details.DeepClone();
        }

        return json;
    }
}
