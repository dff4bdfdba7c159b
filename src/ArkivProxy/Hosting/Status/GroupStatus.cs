namespace ArkivProxy.Hosting.Status;

internal sealed record GroupStatus(
    string Name,
    string Strategy,
    string Status,
    long? ChainId,
    long? Head,
    long? Safe,
    long? Finalized,
    IEnumerable<BackendStatus> Backends
);
