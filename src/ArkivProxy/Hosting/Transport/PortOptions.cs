using ArkivProxy.Configuration;

namespace ArkivProxy.Hosting.Transport;

/// <summary>How one port treats its connections.</summary>
/// <param name="Certificate">Null for plain HTTP.</param>
internal sealed record PortOptions(ServerConfig Server, ConnectionLimit Connections, ServerCertificate? Certificate);
