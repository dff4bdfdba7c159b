using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Subscriptions;

/// <summary>Counts the subscriptions, or the filters, that each client has, and bounds the memory of them all.</summary>
internal sealed class PerClientCaps
{
    private const long MaxBytes = 256 << 20;
    private const int BytesForEach = 1024;

    /// <summary>Parsed criteria take about three times their text.</summary>
    private const long BytesForEachByteOfCriteria = 3;

    private readonly OwnerCounts _counts = new();
    private long _bytes;
    private int _total;

    public int Total => _total;

    /// <param name="things">What is counted, in the plural.</param>
    public static Reply TooMany(string things, int max) =>
        Reply.Error(
            RpcErrors.Overloaded.ErrorCode,
            $"too many {things}: a client may have {max}",
            RpcErrors.Overloaded.HttpStatus
        );

    public long CountOf(ClientId client) => _counts[client];

    /// <summary>Counts one more for the request's client. Large criteria are also counted in its budget for large bodies.</summary>
    /// <returns>What gives it back, to be called once; null if there is no room.</returns>
    public Action? TryTake(RequestScope request, int max, int criteriaBytes)
    {
        var client = request.Client.Id;
        var account = request.Account;
        var size = BytesForEach + BytesForEachByteOfCriteria * criteriaBytes;
        var isLarge = size >= LargeBuffer.Threshold;
        if (isLarge && !account.TryReserve(size))
        {
            return null;
        }

        Interlocked.Increment(ref _total);
        var bytesOfAll = Interlocked.Add(ref _bytes, size);
        var countOfClient = _counts.Add(client, 1);
        if (countOfClient <= max && bytesOfAll <= MaxBytes)
        {
            return GiveBack;
        }

        GiveBack();
        return null;

        void GiveBack()
        {
            if (isLarge)
            {
                account.Release(size);
            }

            Interlocked.Decrement(ref _total);
            Interlocked.Add(ref _bytes, -size);
            _counts.Add(client, -1);
        }
    }
}
