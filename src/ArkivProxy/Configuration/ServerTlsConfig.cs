namespace ArkivProxy.Configuration;

/// <summary>The PEM text of the listeners' certificate and key, so that a reload sees a renewal as a change.</summary>
/// <param name="Chain">The certificate, followed by any intermediate ones.</param>
internal sealed record ServerTlsConfig(string Chain, string Key);
