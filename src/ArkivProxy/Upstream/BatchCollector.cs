using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Upstream;

/// <summary>
/// Gathers the attempts that the calls of one client batch make while they are being started, and sends them in parts,
/// all at once. A call that has had to wait, or tries again, finds no collector open and goes alone.
/// </summary>
internal sealed class BatchCollector : IDisposable
{
    [ThreadStatic]
    private static BatchCollector? t_open;

    private readonly RequestScope _scope;
    private readonly NodeClient _client;
    private readonly int _partSize;
    private readonly BatchCollector? _outer;
    private readonly List<UpstreamBatch> _parts = [];

    public BatchCollector(RequestScope scope, NodeClient client, int partSize)
    {
        _scope = scope;
        _client = client;
        _partSize = partSize;
        _outer = t_open;
        t_open = this;
    }

    public static BatchCollector? OpenFor(RequestScope scope) =>
        t_open is { } open && open._scope == scope ? open : null;

    /// <summary>The member of this group whose part is being filled.</summary>
    public Member? Filling(Member[] group)
    {
        for (var i = _parts.Count - 1; i >= 0; i--)
        {
            if (Array.IndexOf(group, _parts[i].To) >= 0)
            {
                return _parts[i].Count < _partSize ? _parts[i].To : null;
            }
        }

        return null;
    }

    public ValueTask<Reply> Add(in NodeRequest post)
    {
        var at = _parts.Count - 1;
        while (at >= 0 && _parts[at].To != post.To)
        {
            at--;
        }

        if (at < 0 || !_parts[at].HasRoomFor(post))
        {
            at = _parts.Count;
            _parts.Add(new(post.To, merged: false, _partSize));
        }

        return _parts[at].Add(post);
    }

    public void Dispose()
    {
        t_open = _outer;
        foreach (var part in _parts)
        {
            _ = part.SendAsync(_client);
        }
    }
}
