using System.Buffers;

namespace ArkivProxy.Primitives;

/// <summary>A large body, counted against the budget and reused once its last holder lets go.</summary>
internal sealed class LargeBuffer
{
    /// <summary>Smaller bodies are plain arrays, which the collector frees more cheaply than a pool could track them.</summary>
    public const int Threshold = 64 << 10;

    private const int MaxPooledBytes = 4 << 20;

    private static readonly ArrayPool<byte> Pool = ArrayPool<byte>.Create(MaxPooledBytes, maxArraysPerBucket: 16);

    private readonly BufferBudget _budget;
    private readonly int _reserved;
    private int _holders = 1;
    private volatile bool _isReusable = true;

    private LargeBuffer(BufferBudget budget, int size)
    {
        _budget = budget;
        _reserved = size;
        Array = Pool.Rent(size);
    }

    public byte[] Array { get; }

    /// <summary>Gives a buffer that the caller holds, or null if the budget is spent.</summary>
    public static LargeBuffer? TryRent(BufferBudget budget, int size) =>
        budget.TryReserve(size) ? new LargeBuffer(budget, size) : null;

    public void Hold() => Interlocked.Increment(ref _holders);

    /// <summary>For a reader that cannot say when it is done: the bytes stay as they are until they are collected.</summary>
    public void NeverReuse() => _isReusable = false;

    public void Release()
    {
        var holdersLeft = Interlocked.Decrement(ref _holders);
        if (holdersLeft != 0)
        {
            return;
        }

        _budget.Release(_reserved);
        if (_isReusable)
        {
            Pool.Return(Array);
        }
    }
}
