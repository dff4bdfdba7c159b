namespace ArkivProxy.Primitives;

/// <summary>Bounds the bytes that large requests and answers hold together.</summary>
internal sealed class BufferBudget
{
    private long _held;

    public long Limit { get; set; }

    public long Held => Volatile.Read(ref _held);

    public bool TryReserve(long bytes)
    {
        if (Interlocked.Add(ref _held, bytes) <= Limit)
        {
            return true;
        }

        Release(bytes);
        return false;
    }

    public void Release(long bytes) => Interlocked.Add(ref _held, -bytes);
}
