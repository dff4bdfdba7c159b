using System.Buffers;

namespace ArkivProxy.Primitives;

/// <summary>A large body, counted against a client's account and reused once its last holder lets go.</summary>
internal sealed class LargeBuffer
{
    /// <summary>Smaller bodies are plain arrays, which the collector frees more cheaply than a pool could track them.</summary>
    public const int Threshold = 64 << 10;

    private const int MaxPooledBytes = 4 << 20;

    private static readonly ArrayPool<byte> Pool = ArrayPool<byte>.Create(MaxPooledBytes, maxArraysPerBucket: 16);

    private readonly BufferAccount _account;
    private int _holders = 1;
    private volatile bool _isReusable = true;

    /// <param name="account">Has reserved <paramref name="size"/> for it.</param>
    public LargeBuffer(BufferAccount account, int size)
    {
        _account = account;
        Reserved = size;
        Array = Pool.Rent(size);
    }

    public byte[] Array { get; }

    /// <summary>The bytes that it counts for.</summary>
    public int Reserved { get; }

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

        _account.Release(Reserved);
        if (_isReusable)
        {
            Pool.Return(Array);
        }
    }
}
