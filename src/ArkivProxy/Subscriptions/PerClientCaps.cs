using System.Collections.Concurrent;
using ArkivProxy.Clients;

namespace ArkivProxy.Subscriptions;

/// <summary>Counts the subscriptions, or the filters, that each client has, and bounds the memory of them all.</summary>
internal sealed class PerClientCaps
{
    private const long MaxBytes = 256 << 20;
    private const int Overhead = 1024;

    private readonly ConcurrentDictionary<ClientId, int> _counts = new();
    private long _bytes;
    private int _total;

    public int Total => _total;

    /// <param name="bytes">The size of its criteria.</param>
    /// <returns>What gives it back, to be called once; null if there is no room.</returns>
    public Action? TryTake(ClientId client, int max, int bytes)
    {
        // Parsed criteria take about three times their text.
        var size = Overhead + 3L * bytes;
        Interlocked.Increment(ref _total);
        var fits = Interlocked.Add(ref _bytes, size) <= MaxBytes;
        if (_counts.AddOrUpdate(client, 1, static (_, count) => count + 1) <= max && fits)
        {
            return GiveBack;
        }

        GiveBack();
        return null;

        void GiveBack()
        {
            Interlocked.Decrement(ref _total);
            Interlocked.Add(ref _bytes, -size);
            _counts.AddOrUpdate(client, 0, static (_, count) => count - 1);
            _counts.TryRemove(new(client, 0));
        }
    }
}
