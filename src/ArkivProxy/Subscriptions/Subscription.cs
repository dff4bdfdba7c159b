using System.Text;
using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>One subscription. Its events wait until the client has been told its id.</summary>
internal sealed class Subscription : IListener, IDisposable
{
    private readonly Outbox _outbox;
    private readonly Action _giveBack;
    private readonly byte[] _opening;
    private readonly Lock _lock = new();
    private Exchange? _madeBy;
    private List<Json>? _early;
    private bool _hasEnded;

    public Subscription(Outbox outbox, LogMatcher? logs, Exchange madeBy, Action giveBack)
    {
        (_outbox, Logs, _madeBy, _giveBack) = (outbox, logs, madeBy, giveBack);
        _opening = Encoding.UTF8.GetBytes(
            $$"""{"jsonrpc":"2.0","method":"eth_subscription","params":{"subscription":"{{Id}}","result":"""
        );
    }

    public string Id { get; } = Subscriber.NewId();

    /// <summary>Null unless it is for logs.</summary>
    public LogMatcher? Logs { get; }

    /// <summary>The head when it began; it gets only later blocks.</summary>
    public (long Epoch, long Head) Since { get; set; }

    public Action? Leave { get; set; }

    public void Send(Json result)
    {
        lock (_lock)
        {
            if (_madeBy is not null)
            {
                (_early ??= []).Add(result);
            }
            else if (!_hasEnded)
            {
                _outbox.AddEvent(_opening, result);
            }
        }
    }

    public void Abandon() =>
        _outbox.Close(
            System.Net.WebSockets.WebSocketCloseStatus.InternalServerError,
            "events were lost; subscribe again"
        );

    public void OpenIfMadeBy(Exchange exchange)
    {
        lock (_lock)
        {
            if (_madeBy == exchange)
            {
                _early?.ForEach(result => _outbox.AddEvent(_opening, result));
                (_madeBy, _early) = (null, null);
            }
        }
    }

    public void Dispose()
    {
        lock (_lock)
        {
            _hasEnded = true;
        }

        Leave?.Invoke();
        _giveBack();
    }
}
