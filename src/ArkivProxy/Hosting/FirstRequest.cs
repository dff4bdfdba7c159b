namespace ArkivProxy.Hosting;

/// <param name="Timer">Cuts the connection off unless it is disposed first.</param>
internal sealed record FirstRequest(ITimer Timer);
