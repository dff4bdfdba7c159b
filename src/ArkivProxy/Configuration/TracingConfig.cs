namespace ArkivProxy.Configuration;

internal sealed record TracingConfig(Uri Endpoint, bool Grpc, double SampleRatio, string ServiceName);
