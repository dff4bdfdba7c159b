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

    /// <summary>A URL that has never worked gets no such grace, as it may be tried only once.</summary>
    private int _failuresLeft = 1;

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
        ClearFault(failuresLeft: 1);
    }

    public void Dispose() => Close();

    public void RecordConnected() => ClearFault(FailuresBeforeFault);

    public void RecordConnectFailure(string cause)
    {
        if (Interlocked.Decrement(ref _failuresLeft) <= 0)
        {
            services.Faults.Raise(_faultSubject, $"it does not connect: {cause}");
        }
    }

    private void ClearFault(int failuresLeft)
    {
        if (Interlocked.Exchange(ref _failuresLeft, failuresLeft) <= 0)
        {
            services.Faults.Clear(_faultSubject);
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
