using System.Net.WebSockets;
using System.Text;
using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Reads.Logs;

namespace ArkivProxy.Subscriptions;

/// <summary>One subscription. Its events wait until the client has been told its id.</summary>
internal sealed class Subscription : IListener, IDisposable
{
    private readonly Outbox _outbox;
    private readonly Action _returnToCaps;

    /// <summary>A notification up to its result.</summary>
    private readonly byte[] _opening;
    private readonly Lock _lock = new();

    /// <summary>The exchange whose answer has the id. Null once that answer is in the outbox.</summary>
    private Exchange? _madeBy;
    private EventQueue? _earlyEvents;
    private bool _hasEnded;

    public Subscription(Outbox outbox, LogCriteria? logs, Exchange madeBy, Action returnToCaps)
    {
        _outbox = outbox;
        Logs = logs;
        _madeBy = madeBy;
        _returnToCaps = returnToCaps;
        _opening = Encoding.UTF8.GetBytes(
            $$"""{"jsonrpc":"2.0","method":"eth_subscription","params":{"subscription":"{{Id}}","result":"""
        );
    }

    public string Id { get; } = StreamIds.New();

    /// <summary>Null unless it is for logs.</summary>
    public LogCriteria? Logs { get; }

    /// <summary>The head when it began. It gets only later blocks.</summary>
    public long StartHead { get; private set; }

    /// <summary>The epoch of <see cref="StartHead"/>.</summary>
    public long StartEpoch { get; private set; }

    /// <summary>Takes it off the stream that feeds it.</summary>
    public Action? Leave { get; set; }

    public void StartAfterHeadOf(ChainView chain)
    {
        StartHead = chain.Head;
        StartEpoch = chain.Epoch;
    }

    public void Send(Json result)
    {
        lock (_lock)
        {
            if (_hasEnded)
            {
                return;
            }

            if (_madeBy is null)
            {
                _outbox.AddEvent(_opening, result);
                return;
            }

            _earlyEvents ??= new EventQueue(_madeBy.Account);
            if (_earlyEvents.Bytes > Outbox.MaxBehindBytes || !_earlyEvents.TryAdd(result))
            {
                Abandon();
            }
        }
    }

    /// <summary>Closes the socket, as JSON-RPC has no way to end one subscription.</summary>
    public void Abandon()
    {
        StopSending();
        _outbox.Close(WebSocketCloseStatus.InternalServerError, "events were lost; subscribe again");
    }

    public void OpenIfMadeBy(Exchange exchange)
    {
        lock (_lock)
        {
            if (_madeBy != exchange)
            {
                return;
            }

            foreach (var result in _earlyEvents?.TakeAll() ?? [])
            {
                _outbox.AddEvent(_opening, result);
            }

            _madeBy = null;
            _earlyEvents = null;
        }
    }

    public void Dispose()
    {
        StopSending();
        Leave?.Invoke();
        _returnToCaps();
    }

    private void StopSending()
    {
        lock (_lock)
        {
            _hasEnded = true;
            _earlyEvents?.TakeAll();
        }
    }
}
