using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Upstream;

/// <summary>
/// Gathers the attempts that the calls of one client batch make while they are being started, and sends them in parts,
/// all at once, when it is disposed. A call that has had to wait, or tries again, finds no collector and goes alone.
/// </summary>
internal sealed class BatchCollector : IDisposable
{
    [ThreadStatic]
    private static BatchCollector? t_open;

    private readonly RequestScope _scope;
    private readonly NodeClient _client;
    private readonly int _partSize;
    private readonly List<UpstreamBatch> _parts = [];

    /// <summary>A call that ends at once may run another client's code on this thread, which opens a collector too.</summary>
    private readonly BatchCollector? _outer;

    public BatchCollector(RequestScope scope, NodeClient client, int partSize)
    {
        _scope = scope;
        _client = client;
        _partSize = partSize;
        _outer = t_open;
        t_open = this;
    }

    /// <summary>The collector of this request, if its calls are being started on this thread.</summary>
    public static BatchCollector? OpenFor(RequestScope scope) => t_open?._scope == scope ? t_open : null;

    /// <summary>The member of this group whose part is being filled, if any.</summary>
    public Member? MemberBeingFilled(Member[] group)
    {
        for (var i = _parts.Count - 1; i >= 0; i--)
        {
            var part = _parts[i];
            if (group.Contains(part.To))
            {
                return part.IsFull ? null : part.To;
            }
        }

        return null;
    }

    public ValueTask<Reply> Add(in NodeRequest request)
    {
        var part = LastPartFor(request.To);
        if (part is null || !part.HasRoomFor(request))
        {
            part = new UpstreamBatch(request.To, isMerged: false, _partSize);
            _parts.Add(part);
        }

        return part.Add(request);
    }

    public void Dispose()
    {
        t_open = _outer;
        foreach (var part in _parts)
        {
            _ = part.SendAsync(_client);
        }
    }

    private UpstreamBatch? LastPartFor(Member member)
    {
        for (var i = _parts.Count - 1; i >= 0; i--)
        {
            if (_parts[i].To == member)
            {
                return _parts[i];
            }
        }

        return null;
    }
}
