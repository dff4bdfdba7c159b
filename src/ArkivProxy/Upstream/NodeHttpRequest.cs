using System.Net.Http.Headers;

namespace ArkivProxy.Upstream;

/// <summary>An HTTP request that tells the cluster's <see cref="NodeHandler"/> how to connect.</summary>
internal sealed class NodeHttpRequest(HttpMethod method, Uri? url, Backend backend, ConnectionKind connection)
    : HttpRequestMessage(method, url)
{
    public Backend Backend => backend;

    public ConnectionKind Connection => connection;

    public static NodeHttpRequest Post(in NodeRequest request, Uri url, ConnectionKind connection)
    {
        var backend = request.To.Backend;
        var content = new ByteArrayContent(request.Body);
        content.Headers.TryAddWithoutValidation("Content-Type", "application/json");

        var message = new NodeHttpRequest(HttpMethod.Post, url, backend, connection) { Content = content };
        message.AddHeader("User-Agent", NodeHttp.UserAgent);
        if (request.MayBeLarge && backend.IsAskedForGzip)
        {
            message.AddHeader("Accept-Encoding", "gzip");
        }

        var client = request.For?.Client;
        message.AddHeader("X-Forwarded-For", client?.ForwardedFor(backend.Config.StripTrailingXff));
        message.AddHeader("X-Optimism-Signature", client?.Signature);
        message.AddHeader("traceparent", request.TraceParent);
        foreach (var (name, value) in backend.Headers)
        {
            message.ReplaceHeader(name, value);
        }

        return message;
    }

    public void AddHeader(string name, string? value)
    {
        if (value is not null)
        {
            Headers.TryAddWithoutValidation(name, value);
        }
    }

    private void ReplaceHeader(string name, string value)
    {
        // .NET keeps the headers that describe the body apart from the rest.
        var isAboutBody = name.StartsWith("Content-", StringComparison.OrdinalIgnoreCase);
        HttpHeaders headers = isAboutBody ? Content!.Headers : Headers;
        if (headers.NonValidated.Contains(name))
        {
            headers.Remove(name);
        }

        headers.TryAddWithoutValidation(name, value);
    }
}
