namespace ArkivProxy.Hosting.Status;

/// <summary>A key in <c>/status.json</c>, with the units that it has used today and this month.</summary>
internal sealed record KeyStatus(string Alias, long Day, long Month);
