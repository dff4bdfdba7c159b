using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>A node's HTTP response, read whole.</summary>
/// <param name="Buffer">What <paramref name="Body"/> lies in, if it is large.</param>
/// <param name="WasResent">The request had been sent before, on a connection that the node then closed.</param>
internal readonly record struct NodeAnswer(
    HttpResponseMessage Response,
    ReadOnlyMemory<byte> Body,
    LargeBuffer? Buffer,
    TimeSpan Took,
    bool WasResent
)
{
    public int Status => (int)Response.StatusCode;
}
