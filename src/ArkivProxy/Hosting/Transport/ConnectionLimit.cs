using System.Net;
using ArkivProxy.Clients;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Hosting.Transport;

/// <summary>
/// Keeps the connections of some ports, WebSockets included, below the limit on open files. At that limit the proxy could
/// reach no node, and accepting would fail again and again. Once half are in use, no address gets more than a quarter.
/// </summary>
internal sealed class ConnectionLimit
{
    /// <summary>For the runtime, the log, Redis, the config and the operator's ports.</summary>
    private const int SpareFiles = 256;

    private const int MinOperatorConnections = 16;
    private const int ClientsPerOperatorConnection = 32;

    private readonly FairLimit _open = new();
    private readonly FaultBoard _faults;
    private readonly string _subject;
    private readonly int _roomInFiles;
    private volatile TrustedProxies? _balancers;

    private ConnectionLimit(FaultBoard faults, string subject, int roomInFiles)
    {
        _faults = faults;
        _subject = subject;
        _roomInFiles = roomInFiles;
        _open.Limit = roomInFiles;
    }

    /// <param name="openFileLimit">Null if it is unknown.</param>
    public static ConnectionLimit ForClients(int? openFileLimit, FaultBoard faults) =>
        new(faults, "clients' connections", RoomForClients(openFileLimit));

    /// <summary>The metrics and admin ports have room of their own, so that they answer while clients fill theirs.</summary>
    public static ConnectionLimit ForOperators(int? openFileLimit, FaultBoard faults)
    {
        var room = Math.Max(MinOperatorConnections, RoomForClients(openFileLimit) / ClientsPerOperatorConnection);
        return new ConnectionLimit(faults, "operators' connections", room);
    }

    /// <summary>Follows the config's own limits, and starts to share them out among addresses.</summary>
    public void Apply(ProxyConfig config)
    {
        _open.Limit = Math.Min(_roomInFiles, (long)config.Server.MaxConnections + config.WebSocket.MaxSockets);
        _balancers = new TrustedProxies([.. config.Access.TrustedProxies]);
    }

    /// <summary>Gives what to pass to <see cref="Close"/>, or null if there is no room.</summary>
    public object? TryOpen(EndPoint? remote)
    {
        var owner = OwnerOf(remote);
        if (_open.TryReserve(owner, 1))
        {
            return owner;
        }

        if (_open.Held >= _roomInFiles)
        {
            _faults.Raise(_subject, $"the limit on open files leaves room for only {_roomInFiles}; raise it");
        }

        return null;
    }

    public void Close(object owner)
    {
        _open.Add(owner, -1);

        // Not at the first free place, or the fault would come and go with each connection.
        if (_open.Held < _roomInFiles * 0.9)
        {
            _faults.Clear(_subject);
        }
    }

    /// <summary>Half of the files that are not spare, as each client's call in flight needs a connection to a node.</summary>
    private static int RoomForClients(int? openFileLimit)
    {
        var limit = openFileLimit ?? int.MaxValue;
        return (limit - Math.Min(SpareFiles, limit / 2)) / 2;
    }

    private object OwnerOf(EndPoint? remote)
    {
        if (_balancers is not { } balancers || remote is not IPEndPoint endPoint)
        {
            return new object();
        }

        // A balancer's connections are those of many clients, so each stands for itself.
        var address = new RemoteAddress(endPoint.Address).Address;
        return balancers.Contains(address) ? new object() : ClientId.Of(address);
    }
}
