using System.Net.Sockets;

namespace ArkivProxy.Primitives;

/// <summary>
/// Estimates the work done for one connection, so that it gives its thread up after a turn of about 2 ms. Without that,
/// a client whose next bytes are always there would never make it wait. Racing updates only blur the estimate.
/// </summary>
/// <param name="socket">The connection's, if the work comes from reading it.</param>
internal sealed class WorkMeter(Socket? socket = null)
{
    private const long TurnNanoseconds = 2_000_000;

    /// <summary>A connection that took longer over one turn's work has been waiting, and so has left its thread anyway.</summary>
    private const long MaxBusyTurnMilliseconds = 100;

    private const long NanosecondsPerOperation = 6_000;
    private const long NanosecondsPerParsedByte = 12;
    private const long NanosecondsPerCompressedByte = 3;
    private const long CopiedBytesPerNanosecond = 4;

    private static readonly TimeSpan Rest = TimeSpan.FromMilliseconds(2);

    private long _nanoseconds;
    private long _turnBeganAt = Environment.TickCount64;

    /// <summary>One read from a socket or write to it, or one message.</summary>
    public void AddOperation() => _nanoseconds += NanosecondsPerOperation;

    public void AddParsed(long bytes) => _nanoseconds += bytes * NanosecondsPerParsedByte;

    public void AddCompressed(long bytes) => _nanoseconds += bytes * NanosecondsPerCompressedByte;

    public void AddCopied(long bytes) => _nanoseconds += bytes / CopiedBytesPerNanosecond;

    /// <summary>True if the turn is over. The caller then awaits <see cref="YieldAsync"/>, and the next turn begins.</summary>
    public bool TryEndTurn()
    {
        if (_nanoseconds < TurnNanoseconds)
        {
            return false;
        }

        var now = Environment.TickCount64;
        var wasBusy = now - _turnBeganAt < MaxBusyTurnMilliseconds;
        _nanoseconds = 0;
        _turnBeganAt = now;
        return wasBusy;
    }

    /// <summary>What follows the await runs on the thread pool, after the work that is queued there.</summary>
    public async Task YieldAsync()
    {
        // A connection that is ahead of the proxy rests. Else a few such would take every core, and a socket thread that
        // went on receiving for one would never get to its other sockets.
        if (HasUnreadInput())
        {
            await Task.Delay(Rest);
        }
        else
        {
            await Task.Yield();
        }
    }

    private bool HasUnreadInput()
    {
        try
        {
            return socket?.Available > 0;
        }
        catch (Exception error) when (error is SocketException or ObjectDisposedException)
        {
            return false;
        }
    }
}
