namespace ArkivProxy.Hosting;

/// <summary>The values of <c>Content-Type</c> that the proxy's own answers have.</summary>
internal static class ContentTypes
{
    public const string Json = "application/json";
    public const string Text = "text/plain; charset=utf-8";
    public const string Binary = "application/octet-stream";
}
