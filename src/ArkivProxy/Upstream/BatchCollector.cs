using ArkivProxy.JsonRpc;
using ArkivProxy.Routing;

namespace ArkivProxy.Upstream;

/// <summary>
/// Gathers the attempts that the calls of one client batch make while they are being started, and sends them in parts,
/// all at once. A call that has had to wait, or tries again, finds no collector open and goes alone.
/// </summary>
internal sealed class BatchCollector : IDisposable
{
    [ThreadStatic]
    private static BatchCollector? t_open;

    private readonly Exchange _exchange;
    private readonly BatchCollector? _outer;
    private readonly List<UpstreamBatch> _parts = [];

    public BatchCollector(Exchange exchange) => (_exchange, _outer, t_open) = (exchange, t_open, this);

    public static BatchCollector? OpenFor(Exchange exchange) => t_open is { } open && open._exchange == exchange ? open : null;

    /// <summary>The member of this group whose part is being filled.</summary>
    public Member? Filling(Group group)
    {
        for (var i = _parts.Count - 1; i >= 0; i--)
        {
            if (_parts[i].To.Cluster == group.Cluster)
            {
                return _parts[i].Count < _exchange.Runtime.Config.Server.MaxUpstreamBatchSize ? _parts[i].To : null;
            }
        }

        return null;
    }

    public ValueTask<Reply> Add(in Post post)
    {
        var at = _parts.Count - 1;
        while (at >= 0 && _parts[at].To != post.To)
        {
            at--;
        }

        if (at < 0 || !_parts[at].HasRoomFor(post))
        {
            at = _parts.Count;
            _parts.Add(new(post.To, merged: false, _exchange.Runtime.Config.Server.MaxUpstreamBatchSize));
        }

        return _parts[at].Add(post);
    }

    public void Dispose()
    {
        t_open = _outer;
        foreach (var part in _parts)
        {
            _ = part.SendAsync(_exchange.Runtime.Nodes);
        }
    }
}
