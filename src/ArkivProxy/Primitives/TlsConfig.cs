namespace ArkivProxy.Primitives;

/// <summary>The PEM text of the files, so that a reload sees a renewed certificate as a change.</summary>
internal sealed record TlsConfig(string? Authorities, string? ClientCertificate, string? ClientKey);
