using ArkivProxy.Primitives;

namespace ArkivProxy.Configuration;

/// <summary>The time that one attempt at a method may take, in place of the backend's own timeout.</summary>
/// <param name="Method">A name, or a prefix and <c>*</c>.</param>
/// <param name="IsDefault">The file did not say so, and a backend that allows more keeps its own.</param>
internal sealed record MethodTimeout(string Method, TimeSpan Attempt, bool IsDefault = false)
{
    /// <summary>For the waits before and after the attempt.</summary>
    private static readonly TimeSpan Margin = TimeSpan.FromSeconds(2);

    /// <summary>The time that a request with such a call needs.</summary>
    public TimeSpan ForRequest => Attempt + Margin;

    public TimeSpan At(BackendConfig backend) => IsDefault ? Clock.Max(Attempt, backend.Timeout) : Attempt;
}
