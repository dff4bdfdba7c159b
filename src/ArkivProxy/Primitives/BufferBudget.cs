namespace ArkivProxy.Primitives;

/// <summary>
/// Bounds the bytes that clients make the proxy hold, as <c>max_buffered_bytes</c> says. Each client draws on it through a
/// <see cref="BufferAccount"/>.
/// </summary>
internal sealed class BufferBudget : FairLimit, IBufferSource
{
    private readonly BufferAccount _common;

    public BufferBudget()
    {
        _common = new BufferAccount(this, owner: this);
    }

    /// <summary>A buffer for several clients at once, as for merged calls. All such count as one client's.</summary>
    public LargeBuffer? TryRent(int size, int replacing) => _common.TryRent(size, replacing);

    public bool TryAllowSmall(int size) => true;
}
