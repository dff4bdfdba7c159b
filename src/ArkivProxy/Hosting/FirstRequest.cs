namespace ArkivProxy.Hosting;

/// <summary>A feature of each connection, which bounds the wait for its first request.</summary>
/// <param name="Timer">Cuts the connection off unless it is disposed first.</param>
internal sealed record FirstRequest(ITimer Timer);
