namespace ArkivProxy.Configuration;

internal sealed record ProbeConfig(
    Uri? Url,
    TimeSpan Period,
    TimeSpan Timeout,
    int FailureThreshold,
    int SuccessThreshold
);
