namespace ArkivProxy.Configuration;

/// <summary>The settings of <c>[admin]</c>.</summary>
internal sealed record AdminConfig(Listener Listener, string Token);
