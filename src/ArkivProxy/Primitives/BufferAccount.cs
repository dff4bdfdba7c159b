namespace ArkivProxy.Primitives;

/// <summary>
/// One client's part of the <see cref="BufferBudget"/>. It may be kept for as long as bytes are held for that client,
/// as by a filter or a socket. Whoever reserves bytes releases them.
/// </summary>
internal sealed class BufferAccount : IBufferSource
{
    /// <summary>The bytes that a request may hold uncounted, so that a usual call never touches the budget.</summary>
    public const int FreeBytes = 16 << 10;

    /// <summary>For the proxy's own calls, such as polls and probes, which no client may starve.</summary>
    public static readonly BufferAccount Unlimited = new(budget: null, owner: string.Empty);

    private readonly BufferBudget? _budget;
    private readonly object _owner;

    /// <param name="owner">Names the client. Accounts whose owners are equal share one count.</param>
    public BufferAccount(BufferBudget? budget, object owner)
    {
        _budget = budget;
        _owner = owner;
    }

    /// <summary>False while the client would be refused any further large buffer.</summary>
    public bool HasRoom => _budget?.HasRoom(_owner, LargeBuffer.Threshold) ?? true;

    /// <summary>The client holds more than its quarter, which it may while others need little.</summary>
    public bool IsOverShare => _budget?.IsOverShare(_owner) ?? false;

    public bool TryReserve(long bytes) => TryReserve(bytes, replacing: 0);

    /// <summary>Counts bytes that are held already and cannot be refused. They use up the room for those that can.</summary>
    public void Reserve(long bytes) => _budget?.Add(_owner, bytes);

    public void Release(long bytes) => _budget?.Add(_owner, -bytes);

    public LargeBuffer? TryRent(int size, int replacing) =>
        TryReserve(size, replacing) ? new LargeBuffer(this, size) : null;

    public bool TryAllowSmall(int size) => true;

    private bool TryReserve(long bytes, long replacing) => _budget?.TryReserve(_owner, bytes, replacing) ?? true;
}
