namespace ArkivProxy.Hosting.Status;

internal sealed record MethodStatus(string Method, double CallsPerSecond);
