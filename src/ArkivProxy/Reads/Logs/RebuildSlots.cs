using ArkivProxy.Clients;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// Bounds the ranges that are being rebuilt, each of which keeps many calls out and many receipts in memory. Clients are
/// spread over lanes, so one that asks for many waits behind itself and not in front of the others.
/// </summary>
internal sealed class RebuildSlots
{
    private const int Lanes = 32;
    private const int SlotsPerLane = 8;

    private readonly SemaphoreSlim[] _lanes =
    [
        .. Enumerable.Range(0, Lanes).Select(_ => new SemaphoreSlim(SlotsPerLane)),
    ];

    public SemaphoreSlim LaneOf(ClientId client) => _lanes[(uint)client.GetHashCode() % Lanes];
}
