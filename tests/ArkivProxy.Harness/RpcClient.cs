using System.Net.Http.Headers;
using System.Text.Json;

namespace ArkivProxy.Harness;

/// <summary>A plain HTTP client that hides nothing of the wire.</summary>
public class RpcClient(string url)
{
    private static readonly HttpClient Http = new(new SocketsHttpHandler { UseProxy = false })
    {
        Timeout = TimeSpan.FromSeconds(60),
    };
    private static long s_lastQuestion;

    public string Url => url;

    /// <summary>An <c>eth_call</c> argument that nobody has asked before.</summary>
    public static object FreshCall() =>
        new { to = Block.Token, data = "0x" + Wire.Word(Interlocked.Increment(ref s_lastQuestion)) };

    public static string Envelope(string method, params object?[] parameters) => Envelope(1, method, parameters);

    public static string Envelope(long id, string method, params object?[] parameters) =>
        JsonSerializer.Serialize(
            new
            {
                jsonrpc = "2.0",
                id,
                method,
                @params = parameters,
            }
        );

    public static string Batch(IEnumerable<string> calls) => $"[{string.Join(',', calls)}]";

    /// <exception cref="WrongAnswerException">The answer has no result.</exception>
    public static JsonNode? ResultOf(JsonNode? answer)
    {
        if (answer is not JsonObject json || !json.ContainsKey("result"))
        {
            throw new WrongAnswerException(answer?.ToJsonString() ?? "no answer");
        }

        return json["result"];
    }

    /// <param name="headers">Each as <c>Name: value</c>.</param>
    public static async Task<HttpReply> RequestAsync(
        HttpMethod method,
        string address,
        HttpContent? body,
        params string[] headers
    )
    {
        using var request = new HttpRequestMessage(method, address) { Content = body };
        foreach (var header in headers.Select(header => header.Split(": ", 2)))
        {
            var isRequestHeader = request.Headers.TryAddWithoutValidation(header[0], header[1]);
            if (!isRequestHeader)
            {
                body!.Headers.TryAddWithoutValidation(header[0], header[1]);
            }
        }

        using var response = await Http.SendAsync(request);
        var responseHeaders = response
            .Headers.NonValidated.Concat(response.Content.Headers.NonValidated)
            .ToDictionary(header => header.Key, header => header.Value.ToString(), StringComparer.OrdinalIgnoreCase);
        return new HttpReply((int)response.StatusCode, responseHeaders, await response.Content.ReadAsByteArrayAsync());
    }

    public Task<HttpReply> GetAsync(string path, params string[] headers) =>
        RequestAsync(HttpMethod.Get, url + path, null, headers);

    public Task<HttpReply> PostAsync(string body, params string[] headers) =>
        RequestAsync(
            HttpMethod.Post,
            url,
            new StringContent(body, new MediaTypeHeaderValue("application/json")),
            headers
        );

    public Task<HttpReply> SendAsync(string method, params object?[] parameters) =>
        PostAsync(Envelope(method, parameters));

    public async Task<JsonNode?> CallAsync(string method, params object?[] parameters) =>
        ResultOf((await SendAsync(method, parameters)).Json);

    public async Task<long> HeadAsync() => Wire.Number(await CallAsync("eth_blockNumber"));

    /// <summary>The block that a new state read is answered from.</summary>
    public async Task<(long Number, int Branch)> StateAsync(object? block = null) =>
        Block.ReadState((string)(await CallAsync("eth_call", FreshCall(), block ?? "latest"))!);

    /// <summary>Waits until this block is the latest.</summary>
    public Task ReachesAsync(Block block) =>
        Wait.UntilAsync(async () =>
            (string?)(await CallAsync("eth_getBlockByNumber", "latest", false))?["hash"] == block.Hash
        );
}
