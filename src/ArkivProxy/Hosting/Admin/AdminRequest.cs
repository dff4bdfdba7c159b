using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using ArkivProxy.Telemetry;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace ArkivProxy.Hosting.Admin;

/// <summary>One request to the admin API: reading it within bounds, answering it, and logging what it changed.</summary>
internal sealed class AdminRequest(HttpContext http, ProcessServices services)
{
    private const int ReadSize = 16 << 10;

    private static readonly TimeSpan SendTime = TimeSpan.FromSeconds(30);

    public CancellationToken Aborted => http.RequestAborted;

    /// <summary>The alias or the backend's name in the path. Routing leaves <c>%2F</c> as it is, so this reads the raw text.</summary>
    public string Name
    {
        get
        {
            var path = http.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget.Split('?')[0];
            return path.Split('/') is ["", _, var name, ..] ? Uri.UnescapeDataString(name) : "";
        }
    }

    public string? Query(string name) => http.Request.Query[name];

    public async Task<ReadOnlyMemory<byte>> ReadBodyAsync(int maxBytes)
    {
        var tooLarge = new AdminException(
            StatusCodes.Status413PayloadTooLarge,
            $"the body is larger than {maxBytes} bytes"
        );
        if (http.Request.ContentLength > maxBytes)
        {
            throw tooLarge;
        }

        using var timeout = services.Clock.Timeout(SendTime);
        using var body = new MemoryStream();
        var piece = new byte[ReadSize];
        while (body.Length <= maxBytes)
        {
            var count = await http.Request.Body.ReadAsync(piece, timeout.Token);
            if (count == 0)
            {
                return body.GetBuffer().AsMemory(0, (int)body.Length);
            }

            body.Write(piece, 0, count);
        }

        throw tooLarge;
    }

    public Task AnswerAsync<T>(T body, JsonTypeInfo<T> type, int status = StatusCodes.Status200OK)
    {
        http.Response.StatusCode = status;
        http.Response.ContentType = ContentTypes.Json;
        return JsonSerializer.SerializeAsync(http.Response.Body, body, type, Aborted);
    }

    public Task RefuseAsync(int status, string message, string? field = null) =>
        AnswerAsync(new AdminError(message, field), AdminJson.Default.AdminError, status);

    public void LogChange(string change, string subject) =>
        services.Log.AdminChanged(change, subject, http.Connection.RemoteIpAddress?.ToString() ?? "a socket");
}
