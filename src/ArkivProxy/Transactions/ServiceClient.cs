using System.Net.Http.Headers;
using System.Text;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>Posts JSON to the services that check transactions.</summary>
internal sealed class ServiceClient(Clock clock) : IDisposable
{
    private const int MaxResponseBytes = 1 << 20;

    private readonly HttpClient _client = new(NodeHttp.CreateHandler(null))
    {
        MaxResponseContentBufferSize = MaxResponseBytes,
        Timeout = Timeout.InfiniteTimeSpan,
    };

    /// <summary>It never throws: a transport failure is a response that names its cause.</summary>
    public async Task<ServiceResponse> PostAsync(Uri? url, ReadOnlyMemory<byte> json, TimeSpan timeout)
    {
        if (url is null)
        {
            return ServiceResponse.Unanswered("its address is not a URL");
        }

        try
        {
            using var timer = clock.Timeout(timeout);
            using var request = CreateRequest(url, json);
            using var response = await _client.SendAsync(request, timer.Token);
            var body = await response.Content.ReadAsByteArrayAsync(timer.Token);
            return new ServiceResponse((int)response.StatusCode, Json.Parse(body), Encoding.UTF8.GetString(body));
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            return ServiceResponse.Unanswered(NetworkErrors.Describe(error));
        }
    }

    public void Dispose() => _client.Dispose();

    private static HttpRequestMessage CreateRequest(Uri url, ReadOnlyMemory<byte> json)
    {
        var request = new HttpRequestMessage(HttpMethod.Post, url) { Content = new ReadOnlyMemoryContent(json) };
        request.Content.Headers.ContentType = new MediaTypeHeaderValue("application/json");
        if (Urls.Authorization(url) is { } credentials)
        {
            request.Headers.TryAddWithoutValidation("Authorization", credentials);
        }

        return request;
    }
}
