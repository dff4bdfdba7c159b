using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Upstream;

/// <summary>The one WebSocket to a backend. It is open while anything is subscribed, and carries all subscriptions.</summary>
internal sealed class NodeSocket(Backend backend, ProcessServices services) : IDisposable
{
    /// <summary>A node that restarts refuses a try or two, which is no fault of its <c>ws_url</c>.</summary>
    private const int FailuresBeforeFault = 3;

    private readonly string _faultSubject = $"backend {backend.Name}: ws_url";
    private readonly Lock _lock = new();
    private NodeSocketConnection? _current;
    private int _failuresInARow;

    /// <summary>
    /// Subscribes, and ends when the subscription is stopped or lost. Gives the node's error if it refused.
    /// <paramref name="onEvent"/> must copy what it keeps.
    /// </summary>
    public async Task<Reply?> FollowAsync(
        Json parameters,
        Action onStarted,
        Action<Json> onEvent,
        CancellationToken stop
    )
    {
        var connection = Join();
        try
        {
            return await connection.SubscribeAsync(parameters, onStarted, onEvent, stop);
        }
        finally
        {
            Leave(connection);
        }
    }

    /// <summary>Its subscriptions are lost, and those who renew them open another.</summary>
    public void Close()
    {
        _current?.Dispose();
        RecordConnected();
    }

    public void Dispose() => Close();

    public void RecordConnected()
    {
        if (Interlocked.Exchange(ref _failuresInARow, 0) >= FailuresBeforeFault)
        {
            services.Faults.Clear(_faultSubject);
        }
    }

    public void RecordConnectFailure(string cause)
    {
        if (Interlocked.Increment(ref _failuresInARow) >= FailuresBeforeFault)
        {
            services.Faults.Raise(_faultSubject, $"it does not connect: {cause}");
        }
    }

    private NodeSocketConnection Join()
    {
        lock (_lock)
        {
            if (_current is null || _current.IsClosed || _current.Url != backend.Config.WsUrl)
            {
                _current = new NodeSocketConnection(backend, services);
            }

            _current.Users++;
            return _current;
        }
    }

    private void Leave(NodeSocketConnection connection)
    {
        lock (_lock)
        {
            connection.Users--;
            if (connection.Users == 0)
            {
                connection.Dispose();
            }
        }
    }
}
