using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Calls;

/// <summary>One HTTP request or socket message, from its first byte until its answer is written.</summary>
internal sealed class Exchange(CallServices services, Client client, Label transport)
    : RequestScope(client, transport, services.Clock, services.Server.Timeout, services.Buffers)
{
    public CallServices Services => services;

    public bool IsOverSocket => Transport == Label.Ws;

    public Call[] Calls { get; set; } = [];

    public bool IsBatch { get; set; }

    /// <summary>Set if the request is refused as a whole.</summary>
    public Reply? Refusal { get; set; }

    /// <summary>Its socket is about to close, so each of its calls is refused.</summary>
    public bool IsShed { get; set; }

    /// <summary>For calls that the proxy makes for itself.</summary>
    public static Exchange Internal(CallServices services) => new(services, Client.Proxy, Label.Http);

    protected override long UnitsServed()
    {
        if (Refusal is not null)
        {
            return 0;
        }

        long units = 0;
        foreach (var call in Calls)
        {
            if (call.WasServed)
            {
                units += call.Cost;
            }
        }

        return units;
    }
}
