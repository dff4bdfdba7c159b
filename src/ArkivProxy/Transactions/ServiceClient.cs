using System.Text;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>Posts JSON to the services that check transactions.</summary>
internal sealed class ServiceClient(Clock clock) : IDisposable
{
    private readonly HttpClient _client = new(NodeHttp.CreateHandler(null))
    {
        MaxResponseContentBufferSize = 1 << 20,
        Timeout = Timeout.InfiniteTimeSpan,
    };

    /// <summary>Status 0 stands for a transport failure, whose cause is then the text.</summary>
    public async Task<(int Status, Json Body, string Text)> PostAsync(Uri? url, string json, TimeSpan patience)
    {
        if (url is null)
        {
            return (0, default, "its address is not a URL");
        }

        try
        {
            using var timeout = clock.Timeout(patience);
            using var request = new HttpRequestMessage(HttpMethod.Post, url)
            {
                Content = new StringContent(json, new System.Net.Http.Headers.MediaTypeHeaderValue("application/json")),
            };
            if (Urls.Authorization(url) is { } credentials)
            {
                request.Headers.TryAddWithoutValidation("Authorization", credentials);
            }

            using var response = await _client.SendAsync(request, timeout.Token);
            var body = await response.Content.ReadAsByteArrayAsync(timeout.Token);
            return ((int)response.StatusCode, Json.Parse(body), Encoding.UTF8.GetString(body));
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            return (0, default, NetworkErrors.Describe(error));
        }
    }

    public void Dispose() => _client.Dispose();
}
