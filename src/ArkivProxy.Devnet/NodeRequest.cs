using System.Text.Encodings.Web;
using System.Text.Json;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Devnet;

/// <summary>One JSON-RPC message to a node, a single call or a batch, and how the node answers it.</summary>
internal sealed class NodeRequest
{
    /// <summary>geth matches member names whatever their case.</summary>
    private static readonly JsonNodeOptions AnyCase = new() { PropertyNameCaseInsensitive = true };

    private static readonly JsonSerializerOptions Unescaped = new()
    {
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    private readonly Node _node;
    private readonly List<JsonNode> _messages;
    private readonly bool _isBatch;

    private NodeRequest(Node node, JsonNode json, Dictionary<string, string> headers)
    {
        _node = node;
        _isBatch = json is JsonArray;
        _messages = json is JsonArray batch ? [.. batch.OfType<JsonNode>()] : [json];
        Calls = _messages.ConvertAll(message => new NodeCall(
            (string?)message["method"] ?? "",
            message["params"] as JsonArray ?? [],
            headers,
            _messages.Count
        ));
    }

    public IReadOnlyList<NodeCall> Calls { get; }

    /// <summary>Parses a request, and adds its calls to the node's record.</summary>
    public static NodeRequest Receive(Node node, byte[] body, HttpContext http)
    {
        var headers = http.Request.Headers.ToDictionary(
            header => header.Key,
            header => header.Value.ToString(),
            StringComparer.OrdinalIgnoreCase
        );
        var request = new NodeRequest(node, JsonNode.Parse(body, AnyCase)!, headers);
        foreach (var call in request.Calls)
        {
            Materialize(call.Params);
            node.Calls?.Enqueue(call);
        }

        return request;
    }

    /// <param name="findMethod">Gives null for a method that the node lacks.</param>
    public async Task<NodeResponse> AnswerAsync(Func<string, Func<JsonArray, Task<JsonNode?>>?> findMethod)
    {
        await Task.WhenAll(Calls.Select(_node.Hold));
        if (_isBatch && Calls.Count > _node.MaxBatchSize)
        {
            var refusal = Envelope(_messages[0]);
            refusal["error"] = new RpcException(RpcException.InvalidRequest, "batch too large").ToJson();
            return Respond(new JsonArray(refusal));
        }

        var answers = new JsonArray();
        foreach (var (message, call) in _messages.Zip(Calls))
        {
            var answer = Envelope(message);
            var error = await RunAsync(call, findMethod(call.Method), answer);
            _node.EditAnswer(call, answer);
            if (!_isBatch)
            {
                return Respond(answer, error);
            }

            // A batch is answered in reverse, which JSON-RPC allows.
            answers.Insert(0, answer);
        }

        return Respond(answers);
    }

    /// <summary>JSON nodes are parsed lazily, and until then are not safe to read from two threads.</summary>
    private static void Materialize(JsonNode? value)
    {
        var children = value switch
        {
            JsonArray items => items,
            JsonObject members => members.Select(member => member.Value),
            _ => [],
        };
        foreach (var child in children)
        {
            Materialize(child);
        }
    }

    private static JsonObject Envelope(JsonNode message) =>
        new() { ["jsonrpc"] = "2.0", ["id"] = message["id"]?.DeepClone() };

    private static NodeResponse Respond(JsonNode json, RpcException? error = null) =>
        new(
            error?.HttpStatus ?? StatusCodes.Status200OK,
            json.ToJsonString(Unescaped) + "\n",
            error?.HttpHeaders ?? []
        );

    /// <summary>Puts the call's result or error in the answer, and gives the error.</summary>
    private static async Task<RpcException?> RunAsync(
        NodeCall call,
        Func<JsonArray, Task<JsonNode?>>? method,
        JsonObject answer
    )
    {
        try
        {
            if (method is null)
            {
                var message = $"the method {call.Method} does not exist/is not available";
                throw new RpcException(RpcException.MethodNotFound, message);
            }

            answer["result"] = await method(call.Params);
            return null;
        }
        catch (Exception thrown) when (thrown is RpcException || IsBadArgument(thrown))
        {
            var error =
                thrown as RpcException
                ?? new RpcException(RpcException.InvalidParams, $"invalid argument 0: {thrown.Message}");
            answer["error"] = error.ToJson();
            return error;
        }
    }

    /// <summary>Methods cast their arguments without checking them, so a bad one shows as one of these.</summary>
    private static bool IsBadArgument(Exception error) =>
        error
            is FormatException
                or InvalidOperationException
                or ArgumentException
                or NullReferenceException
                or OverflowException;
}
