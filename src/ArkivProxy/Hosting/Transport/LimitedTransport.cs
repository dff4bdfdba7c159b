using System.Net;
using Microsoft.AspNetCore.Connections;

namespace ArkivProxy.Hosting.Transport;

/// <summary>
/// Closes a connection that is over the <see cref="ConnectionLimit"/> before it accepts the next. Kestrel's own limit acts
/// later, on the thread pool, so a burst would take all the files first.
/// </summary>
internal sealed class LimitedTransport(IConnectionListenerFactory sockets, ConnectionLimit limit)
    : IConnectionListenerFactory
{
    public async ValueTask<IConnectionListener> BindAsync(
        EndPoint endpoint,
        CancellationToken cancellationToken = default
    ) => new LimitedListener(await sockets.BindAsync(endpoint, cancellationToken), limit);

    private sealed class LimitedListener(IConnectionListener inner, ConnectionLimit limit) : IConnectionListener
    {
        public EndPoint EndPoint => inner.EndPoint;

        public async ValueTask<ConnectionContext?> AcceptAsync(CancellationToken cancellationToken = default)
        {
            while (await inner.AcceptAsync(cancellationToken) is { } connection)
            {
                if (limit.TryOpen(connection.RemoteEndPoint) is { } owner)
                {
                    // This fires also for a connection that Kestrel's own limit turns away unserved.
                    connection.ConnectionClosed.Register(() => limit.Close(owner));
                    return connection;
                }

                await connection.DisposeAsync();
            }

            return null;
        }

        public ValueTask UnbindAsync(CancellationToken cancellationToken = default) =>
            inner.UnbindAsync(cancellationToken);

        public ValueTask DisposeAsync() => inner.DisposeAsync();
    }
}
