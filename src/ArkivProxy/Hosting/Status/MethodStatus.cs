namespace ArkivProxy.Hosting.Status;

/// <summary>One of the most called methods in <c>/status.json</c>.</summary>
internal sealed record MethodStatus(string Method, double CallsPerSecond);
